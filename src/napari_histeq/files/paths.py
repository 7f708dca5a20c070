"""Which files are images, what their outputs are called, and writing a file whole or not at all."""

import os
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from itertools import zip_longest
from pathlib import Path

from .._drafts import AnyPath
from . import png, tiff
from .contents import ImageFile, require

TIFF = (".tif", ".tiff", ".btf", ".tf2", ".tf8")
JPEG = (".jpg", ".jpeg")
NIFTI = (".nii", ".nii.gz")
DICOM = (".dcm", ".dicom", ".ima")


def _is(path: Path, *extensions: str) -> bool:
    return path.name.lower().endswith(extensions)


def read(path: Path, *, name: Path | None = None) -> ImageFile:
    """Read the header of an image file. A draft is given the `name` that it will have."""
    name = name or path
    if _is(name, *DICOM):
        raise ValueError("DICOM is not written: convert the series to NIfTI or TIFF first.")
    if _is(name, *NIFTI):
        require("nibabel", "NIfTI", '"napari-histeq[nifti]"')
        from . import nifti

        return nifti.read(path)
    return tiff.read(path) if _is(name, *TIFF) else png.read(path)


def find_images(inputs: AnyPath | Iterable[AnyPath]) -> list[Path]:
    """Return the image files among some paths, and directly in those that are folders."""
    if isinstance(inputs, str | os.PathLike):
        if not Path(inputs).expanduser().exists():
            raise ValueError(f"inputs must be a folder or files, but there is no {str(inputs)!r}.")
        inputs = [inputs]
    found: list[Path] = []
    for given in inputs:
        path = Path(os.path.normpath(Path(given).expanduser().absolute()))
        found += sorted(p for p in path.iterdir() if not p.is_dir()) if path.is_dir() else [path]
    extensions = (*TIFF, ".png", *JPEG, *NIFTI, *DICOM)
    # macOS leaves a "._" file of attributes beside each file that it copies to a stick.
    images = [path for path in found if _is(path, *extensions) and not path.name.startswith("._")]
    if not images:
        raise ValueError("inputs holds no TIFF, PNG, JPEG or NIfTI file. Subfolders are left out.")
    return list(dict.fromkeys(images))


def _folded(path: Path) -> str:
    """Return a path as the file systems of Windows and macOS compare it."""
    return unicodedata.normalize("NFC", str(path)).casefold()


def name_outputs(sources: list[Path], folder: Path) -> dict[Path, Path]:
    """Return an output of its own for each source. None of them is a source."""
    namesakes = defaultdict(list)
    for source in sorted(sources, key=lambda path: (_is(path, *JPEG), path)):
        name = Path(source.stem + ".png" if _is(source, *JPEG) else source.name)
        namesakes[_folded(name)].append((source, name))
    outputs, taken = {}, set(namesakes)
    for group in namesakes.values():
        # Files of one name keep the folders that tell them apart.
        folders = [source.parent.parts for source, _ in group]
        differ = (i for i, names in enumerate(zip_longest(*folders)) if len(set(names)) > 1)
        shared = next(differ, len(folders[0]))
        own: set[str] = set()
        for (source, name), parts in zip(group, folders, strict=True):
            output, number = Path(*parts[max(shared, 1) :], name), 1
            while _folded(output) in (own if number == 1 else own | taken):
                number += 1
                stem, dot, extension = name.name.partition(".")
                output = output.with_name(f"{stem} ({number}){dot}{extension}")
            own.add(_folded(output))
            outputs[source] = folder / output
        taken |= own
    real = {_folded(source.resolve()) for source in sources}
    for source, output in outputs.items():
        same = output.exists() and source.exists() and output.samefile(source)
        if same or _folded(output.resolve()) in real:
            raise ValueError(f"{output} is an input: choose another output_folder.")
    return {source: outputs[source] for source in sources}
