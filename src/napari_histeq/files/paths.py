"""Finding the images among some paths, and giving each an output of its own."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path

from .._drafts import AnyPath
from .errors import FileError
from .file_record import checksum, parse_record
from .formats import ZARR, Format, has_extension, is_read_here, output_name, read, split_name
from .png.pictures import FRAMES


def _real(path: Path) -> Path:
    """Follow links. `Path.resolve` would raise for one that leads in a circle."""
    return Path(os.path.realpath(path))


def _is_plain_folder(path: Path) -> bool:
    return path.is_dir() and not has_extension(path, ZARR)


@dataclass
class Inputs:
    """The files among some paths, and in those that are folders."""

    #: For each file, the folder that it was found from. Outputs mirror what lies between the two.
    places: dict[Path, Path] = field(default_factory=dict)
    #: How many subfolders were not looked into.
    passed_over: int = 0


def _add_folder(found: Inputs, top: Path, recursive: bool, left_out: set[Path]) -> None:
    waiting = [top]
    left_out = left_out | {_real(top)}
    while waiting:
        folder = waiting.pop()
        subfolders = []
        for path in sorted(folder.iterdir()):
            if not _is_plain_folder(path):
                found.places.setdefault(path, top)
            elif path.name.startswith(".") or _real(path) in left_out:
                continue
            elif recursive and path.suffix != FRAMES and os.access(path, os.R_OK | os.X_OK):
                left_out.add(_real(path))  # A link may lead to it again.
                subfolders.append(path)
            else:
                found.passed_over += 1
        waiting += reversed(subfolders)


def find_inputs(
    inputs: AnyPath | Iterable[AnyPath], recursive: bool = False, output_folder: Path | None = None
) -> Inputs:
    """Find the files to read. A folder that is an image, such as OME-Zarr, counts as a file."""
    if isinstance(inputs, str | os.PathLike):
        if not Path(inputs).expanduser().exists():
            raise ValueError(f"inputs must be a folder or files, but there is no {str(inputs)!r}.")
        inputs = [inputs]
    found = Inputs()
    for given in inputs:
        path = Path(os.path.normpath(Path(given).expanduser().absolute()))
        if _is_plain_folder(path):
            _add_folder(found, path, recursive, {_real(output_folder or path)})
        else:
            found.places.setdefault(path, path.parent)
    # macOS leaves a "._" file of attributes beside each file that it copies to a stick.
    found.places = {path: top for path, top in found.places.items() if path.name[:2] != "._"}
    return found


def _stem(path: Path) -> str:
    """Return what a file's name has in common with those of its outputs."""
    return re.sub(r" \(\d+\)$", "", split_name(output_name(path))[0])


def without_outputs(places: Mapping[Path, Path], folder: Path) -> dict[Path, Path]:
    """Leave out what an earlier run made of the other sources, such as a PNG beside its JPEG."""
    folder = _real(folder)
    by_stem = defaultdict(list)
    for path in places:
        by_stem[_stem(path)].append(path)

    def is_output(path: Path) -> bool:
        others = [other for other in by_stem[_stem(path)] if other != path]
        is_in_subfolder = path.parent != places[path]
        if not others or not (is_in_subfolder or _real(path.parent) == folder):
            return False
        try:
            record = parse_record(read(path).record if is_read_here(path) else None)
            named = [other for other in others if other.name == record.get("source")]
            if any(other.parent == path.parent for other in named):
                return True
            if named and not is_in_subfolder:
                return output_name(named[0]) != named[0].name
            return any(checksum(other) == record.get("source_sha256") for other in named)
        except (FileError, OSError):
            return False

    return {path: top for path, top in places.items() if not is_output(path)}


def _folded(path: Path) -> str:
    """Return a path as the file systems of Windows and macOS compare it."""
    return unicodedata.normalize("NFC", str(path)).casefold()


def _subfolders(tops: Sequence[Path]) -> list[Path]:
    """Return the part of each folder that tells it from the others."""
    folders = [top.parts for top in tops]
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
    sources = set(map(_real, outputs))
    # An output that is a folder would replace all that is in it.
    inputs = set(map(_folded, sources | {source.parent for source in sources}))
    for source, output in outputs.items():
        is_linked = False
        with suppress(OSError):  # One is missing, or its name is too long: its row will tell.
            is_linked = output.samefile(source)
        forms = [_real(output), _real(output.with_suffix(FRAMES))]
        if is_linked or not inputs.isdisjoint(map(_folded, forms)):
            raise ValueError(f"{output} is an input: choose another output_folder.")


def name_outputs(
    places: Mapping[Path, Path], folder: Path, format: Format | None = None
) -> dict[Path, Path]:
    """Return an output of its own for each source of `Inputs.places`. None of them is a source."""
    wanted = {
        source: source.parent.relative_to(top) / output_name(source, format)
        for source, top in places.items()
    }
    namesakes = defaultdict(list)
    # A file that keeps its format has the first right to its name.
    for source in sorted(places, key=lambda path: (wanted[path].name != path.name, path)):
        namesakes[_folded(wanted[source])].append(source)
    outputs = {}
    taken = set(namesakes)
    for group in namesakes.values():
        in_group: set[str] = set()
        subfolders = _subfolders([places[source] for source in group])
        for source, subfolder in zip(group, subfolders, strict=True):
            output = subfolder / wanted[source]
            if _folded(output) in in_group:
                output = _numbered(output, taken)
            in_group.add(_folded(output))
            taken.add(_folded(output))
            outputs[source] = folder / output
    _check_spares_inputs(outputs)
    return {source: outputs[source] for source in places}
