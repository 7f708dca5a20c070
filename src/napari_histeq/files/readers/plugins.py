"""Opening files of other formats with the napari reader plugins that are installed."""

import inspect
import textwrap
from contextlib import suppress
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from ..._drafts import AnyPath
from ...pixels import Cancelled
from .. import formats
from ..contents import FileContents
from ..errors import FileError
from ..formats import has_extension
from ..paths import find_inputs
from .isolation import SetApart, no_windows
from .reader_images import from_layers

if TYPE_CHECKING:
    from npe2 import PluginManager
    from npe2.manifest.contributions import ReaderContribution

#: napari's own reader, which offers to open nearly anything, and gives no calibration.
BUILT_IN = "napari"
#: ndevio, and the readers that it grew from, would otherwise ask in a dock which scene to open.
ALL_SCENES = {"open_all_scenes": True}


def _read_with(reader: "ReaderContribution", file: SetApart) -> FileContents:
    with no_windows():
        get_reader = reader.get_callable()
    with no_windows():  # Again, as importing the reader may have imported Qt.
        parameters = inspect.signature(get_reader).parameters
        options = {name: value for name, value in ALL_SCENES.items() if name in parameters}
        read = get_reader(str(file.path), **options)
        returned = [] if read is None else list(read(str(file.path)) or ())
    return from_layers(returned, reader.plugin_name, owner=(read, file))


def _preferred_in_napari(path: Path) -> str | None:
    """Return the reader that the user has chosen for such files in napari's preferences."""
    from napari.plugins.utils import get_preferred_reader

    return get_preferred_reader(path)


def _first_words(error: Exception) -> str:
    return textwrap.shorten(str(error) or type(error).__name__, 600).rstrip(".")


class Readers:
    """The reader plugins. They are looked for only once a file needs one."""

    def __init__(self, preferred: str | None = None) -> None:
        self._preferred = preferred
        if preferred is None:
            return
        if not isinstance(preferred, str):
            raise TypeError(f"reader must be a napari plugin's name or None, not {preferred!r}.")
        manifests = self._plugins.iter_manifests(disabled=False)
        installed = sorted(each.name for each in manifests if each.contributions.readers)
        if preferred not in installed:
            raise ValueError(
                f"reader must be an installed napari reader plugin, not {preferred!r}. "
                f"There are: {', '.join(installed)}."
            )

    @cached_property
    def _plugins(self) -> "PluginManager":
        from npe2 import PluginManager

        plugins = PluginManager.instance()
        plugins.discover(include_npe1=True)
        plugins.index_npe1_adapters()  # type: ignore[no-untyped-call]
        return plugins

    def offers(self, path: Path) -> list["ReaderContribution"]:
        """Return the readers that offer to open a file, in the order in which they are tried."""
        readers = set(self._plugins.iter_compatible_readers([str(path)]))
        chosen = {reader for reader in readers if reader.plugin_name == self._preferred}
        favourite = _preferred_in_napari(path) if len(chosen or readers) > 1 else None

        def rank(reader: "ReaderContribution") -> tuple[bool, bool, bool, str]:
            name = reader.plugin_name
            takes_anything = "*" in reader.filename_patterns
            return name != favourite, name == BUILT_IN, takes_anything, reader.command

        return sorted(chosen or readers, key=rank)

    def is_needed_for(self, path: Path) -> bool:
        """Tell whether a plugin is to read a file. DICOM and OME-Zarr go to one only if chosen."""
        if not formats.is_read_here(path):
            return True
        if self._preferred is None or not (formats.is_dicom(path) or path.is_dir()):
            return False
        return any(reader.plugin_name == self._preferred for reader in self.offers(path))

    def is_image(self, path: Path) -> bool:
        """Tell whether a file is of an image format, or of one that a plugin asks for by name."""
        if has_extension(path, formats.READ_HERE) or formats.plugin_to_install(path):
            return True
        if formats.is_dicom(path):
            return True
        if not path.suffix or has_extension(path, formats.NOT_IMAGES):
            return False
        return any(
            reader.plugin_name != BUILT_IN and not set(reader.filename_patterns) & {"*", "*.*"}
            for reader in self.offers(path)
        )

    def read(self, path: Path) -> FileContents:
        """Return a file's contents, from the first reader that can open it."""
        if not self.is_needed_for(path):
            return formats.read(path)
        path.stat()  # A missing file is not the reader's fault.
        offers = self.offers(path)
        file = SetApart(path)
        reasons = []
        for reader in offers:
            name = reader.plugin_name
            try:
                contents = _read_with(reader, file)
            except (Cancelled, MemoryError):
                raise
            except Exception as error:  # A plugin may raise anything.
                reason = _first_words(error).replace(str(file.path), str(path))
                reasons.append(f"The reader {name} could not open it: {reason}.")
                continue
            if self._preferred not in (None, name):
                contents = contents.with_notes(f"{self._preferred} does not read this format.")
            return contents
        packages = formats.plugin_to_install(path)
        if packages and all(reader.plugin_name == BUILT_IN for reader in offers):
            advice = f"{path.suffix} needs a napari reader plugin, such as: pip install {packages}"
            if path.suffix.lower() == ".zarr" and not find_spec("zarr"):
                advice = f"OME-Zarr needs zarr: pip install {formats.extra('zarr')}"
            reasons.append(advice)
        raise FileError(" ".join(reasons))


def reader_names(folder: AnyPath) -> list[str]:
    """Return the plugins that offer to read those files of a folder that need one."""
    readers = Readers()
    names = set()
    with suppress(OSError, ValueError):  # The folder may be missing, or half typed.
        samples = {path.suffix.lower(): path for path in find_inputs(folder).places}
        for path in filter(readers.is_image, samples.values()):
            if not formats.is_read_here(path):
                names |= {reader.plugin_name for reader in readers.offers(path)}
            elif formats.is_dicom(path) or path.is_dir():
                names |= {reader.plugin_name for reader in readers.offers(path)} - {BUILT_IN}
    return sorted(names, key=lambda name: (name == BUILT_IN, name))
