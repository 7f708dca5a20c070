"""Showing a file to a reader plugin without the other images of its folder.

Asked for one file, some readers open its whole folder, and return the first series that they find.
They cannot be told from the others, so none is given the chance.
"""

import shutil
import tempfile
import weakref
from pathlib import Path

from ..formats import is_dicom


def _stem(path: Path) -> str:
    return path.name.partition(".")[0]


def _companions(path: Path) -> list[Path] | None:
    """Return what may belong to a file, as raw data to a header. None if it has no rivals."""
    neighbours = [each for each in path.parent.iterdir() if each != path]
    rivals = {each for each in neighbours if each.suffix.lower() == path.suffix.lower()}
    if not rivals:
        return None
    their_stems = {_stem(each) for each in rivals} - {_stem(path)}
    return [each for each in neighbours if each not in rivals and _stem(each) not in their_stems]


class SetApart:
    """A file in a temporary folder of its own, which lasts for as long as this object does."""

    def __init__(self, source: Path) -> None:
        #: What the reader is to open.
        self.path = source
        if is_dicom(source):
            # DICOM files go by any name, and need no companions.
            self.path = Path(shutil.copyfile(source, self._new_folder() / source.name))
            return
        companions = None if source.is_dir() else _companions(source)
        if companions is None:
            return
        folder = self._new_folder()
        try:
            for each in [source, *companions]:
                (folder / each.name).symlink_to(each)
        except OSError:  # Windows lets few users make links, and slides are too large to copy.
            return
        self.path = folder / source.name

    def _new_folder(self) -> Path:
        folder = tempfile.mkdtemp(prefix="histeq-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        return Path(folder)
