"""Finding the images among some paths, and giving each an output of its own."""

import os
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path

from .._drafts import AnyPath
from .errors import FileError
from .file_record import parse_record
from .formats import ZARR, has_extension, is_read_here, output_name, read, split_name


def _real(path: Path) -> Path:
    """Follow links. `Path.resolve` would raise for one that leads in a circle."""
    return Path(os.path.realpath(path))


def _is_plain_folder(path: Path) -> bool:
    return path.is_dir() and not has_extension(path, ZARR)


def list_files(inputs: AnyPath | Iterable[AnyPath]) -> list[Path]:
    """Return the files among some paths, and directly in those that are folders.

    A folder that is an image, such as OME-Zarr, counts as a file.
    """
    if isinstance(inputs, str | os.PathLike):
        if not Path(inputs).expanduser().exists():
            raise ValueError(f"inputs must be a folder or files, but there is no {str(inputs)!r}.")
        inputs = [inputs]
    found: list[Path] = []
    for given in inputs:
        path = Path(os.path.normpath(Path(given).expanduser().absolute()))
        if _is_plain_folder(path):
            found += sorted(each for each in path.iterdir() if not _is_plain_folder(each))
        else:
            found.append(path)
    # macOS leaves a "._" file of attributes beside each file that it copies to a stick.
    return [path for path in dict.fromkeys(found) if not path.name.startswith("._")]


def without_outputs(sources: Sequence[Path], folder: Path) -> list[Path]:
    """Leave out what an earlier run made of the other sources, such as a PNG beside its JPEG."""
    converted = {source.name for source in sources if output_name(source) != source.name}

    def is_output(path: Path) -> bool:
        if path.name in converted or _real(path.parent) != _real(folder):
            return False
        try:
            return is_read_here(path) and parse_record(read(path).record).get("source") in converted
        except (FileError, OSError):
            return False

    return [source for source in sources if not (converted and is_output(source))]


def _folded(path: Path) -> str:
    """Return a path as the file systems of Windows and macOS compare it."""
    return unicodedata.normalize("NFC", str(path)).casefold()


def _subfolders(namesakes: Sequence[Path]) -> list[Path]:
    """Return the part of each file's folder that tells it from the others of its name."""
    folders = [source.parent.parts for source in namesakes]
    differing = (i for i, names in enumerate(zip_longest(*folders)) if len(set(names)) > 1)
    shared = max(next(differing, len(folders[0])), 1)
    return [Path(*parts[shared:]) for parts in folders]


def _numbered(output: Path, taken: set[str]) -> Path:
    """Return the first of "a (2).tif", "a (3).tif" and so on that is free."""
    stem, extension = split_name(output.name)
    number = 2
    while _folded(free := output.with_name(f"{stem} ({number}){extension}")) in taken:
        number += 1
    return free


def _check_spares_inputs(outputs: dict[Path, Path]) -> None:
    inputs = {_folded(_real(source)) for source in outputs}
    for source, output in outputs.items():
        is_linked = False
        with suppress(OSError):  # One is missing, or its name is too long: its row will tell.
            is_linked = output.samefile(source)
        if is_linked or _folded(_real(output)) in inputs:
            raise ValueError(f"{output} is an input: choose another output_folder.")


def name_outputs(sources: Sequence[Path], folder: Path) -> dict[Path, Path]:
    """Return an output of its own for each source. None of them is a source."""
    namesakes = defaultdict(list)
    # A file that keeps its format has the first right to its name.
    for source in sorted(sources, key=lambda path: (output_name(path) != path.name, path)):
        namesakes[_folded(Path(output_name(source)))].append(source)
    outputs = {}
    taken = set(namesakes)
    for group in namesakes.values():
        in_group: set[str] = set()
        for source, subfolder in zip(group, _subfolders(group), strict=True):
            output = subfolder / output_name(source)
            if _folded(output) in in_group:
                output = _numbered(output, taken)
            in_group.add(_folded(output))
            taken.add(_folded(output))
            outputs[source] = folder / output
    _check_spares_inputs(outputs)
    return {source: outputs[source] for source in sources}
