"""Writing the result of one file, or finding that it is there already."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from contextvars import copy_context
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._drafts import drafting
from ..adjustment.storage import steps_in
from ..metrics.scores import COLUMNS
from .contents import FileContents, FileImage
from .conversion import in_format
from .errors import FileError
from .file_record import Recorder, is_by_earlier_release, parse_record
from .formats import Format, read
from .plan import Result
from .png import pictures
from .slabs import SLAB_BYTES, Pixels, are_equal, load, load_if_small

OUTDATED = "An earlier version wrote it, and this one gives other pixels: overwrite to renew it."


def _mean_metrics(results: Sequence[Result], written: Sequence[Pixels]) -> dict[str, float]:
    if not written:
        return {}
    table = np.concatenate(list(map(Result.measure, results, written)))
    # As in `compare`, means leave out infinite figures, unless there are no others.
    is_finite = np.isfinite(table)
    counts = is_finite.sum(axis=0)
    means = table.sum(axis=0, where=is_finite) / np.maximum(counts, 1)
    return dict(zip(COLUMNS, np.where(counts, means, np.fmax.reduce(table)), strict=True))


def _pixels_of(found: FileContents, wanted: Sequence[FileImage]) -> list[Pixels]:
    """Return a file's pixels if they have the wanted shapes. Formats drop axes of length one."""
    shapes = [image.pixels.squeeze().shape for image in found.images]
    if shapes != [image.pixels.squeeze().shape for image in wanted]:
        return []
    pairs = zip(found.images, wanted, strict=True)
    return [image.pixels.reshape(other.pixels.shape) for image, other in pairs]


def _is_small(image: FileImage) -> bool:
    return isinstance(image.pixels, np.ndarray) and image.pixels.nbytes <= SLAB_BYTES


def _write(path: Path, output: FileContents, wanted: Sequence[FileImage], record: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with drafting(path) as draft:
        output.write_like(draft, output.images, record)
        if not _pixels_of(read(draft, name=path), wanted):
            raise FileError("Its output would not open with the same axes, so none was written.")


def _is_result_of_file_alone(pixels: Sequence[Pixels], results: Sequence[Result]) -> bool:
    """Tell whether an output is right for a DICOM slice by itself, as releases have taken it."""
    with suppress(ValueError):
        alone = results[0].plan.run().image.pixels
        return len(pixels) == 1 and np.array_equal(load(pixels[0]).ravel(), load(alone).ravel())
    return False


def _outdated_pixels(
    path: Path, wanted: Sequence[FileImage], results: Sequence[Result], record: str
) -> list[Pixels] | None:
    """Return None if an output is up to date, or its pixels if it may stay. Raise if it may not.

    The pixels decide. Records hold neither masks nor references, and the same settings can be
    spelled in several ways.
    """
    refusal = FileError(
        f"The output {path.name} exists, from another input or other settings: "
        "choose another folder, or overwrite."
    )
    try:
        earlier = read(path)
        pixels = [load_if_small(each) for each in _pixels_of(earlier, wanted)]
    except FileError:
        raise refusal from None
    earlier_record = parse_record(earlier.record)
    new_record = parse_record(record)
    if earlier_record.get("source_sha256") != new_record["source_sha256"]:
        raise refusal
    if pixels and all(map(are_equal, pixels, [image.pixels for image in wanted])):
        return None
    # A folder that was finished stays so, though some results have been corrected since.
    if not is_by_earlier_release(earlier_record, new_record, [each.plan for each in results]):
        raise refusal
    is_sound = "series" in new_record and _is_result_of_file_alone(pixels, results)
    if "reader" in earlier_record and not is_sound:
        # Those releases could write another file's pixels, or memory that a reader had freed.
        raise FileError(
            f"The output {path.name} is from an earlier version, which may have misread this "
            "file: overwrite to renew it."
        )
    return pixels


@dataclass(frozen=True)
class OutputWriter:
    """Gives the files of a run their outputs."""

    recorder: Recorder
    overwrite: bool
    format: Format | None
    #: It writes a small output while the next file is read and worked on.
    background: Executor

    def write(
        self,
        source: Path,
        contents: FileContents,
        results: Sequence[Result],
        path: Path,
        series: str | None = None,
    ) -> Callable[[], dict[str, Any]]:
        """Start to write a file's results, unless they are there.

        The function that is returned waits for that, and gives the file's row of the report.
        """
        plans = [result.plan for result in results]
        images = [result.image for result in results]
        display = pictures.describe_display(images[0]) if self.format == "png" else None
        earlier = steps_in(parse_record(contents.record)) or None
        record = self.recorder.record(
            source, plans, reader=contents.reader, series=series, display=display, earlier=earlier
        )
        if contents.unscaled is not None and any(plan.names_dtype for plan in plans):
            contents = contents.unscaled
        output, path = in_format(contents, images, source, path, self.format)
        notes = [*output.notes, *(note for plan in plans for note in plan.notes)]
        written = [replace(each, pixels=output.as_written(each.pixels)) for each in output.images]
        wanted = output.arranged(written)

        is_kept = path.exists() and not self.overwrite
        outdated = _outdated_pixels(path, wanted, results, record) if is_kept else None
        if outdated is not None:
            notes = [OUTDATED]
        # Measuring comes before writing, so a failure leaves no output.
        pixels = [image.pixels for image in written] if outdated is None else outdated
        metrics = _mean_metrics(results, pixels)
        writing = None
        if not is_kept and all(map(_is_small, output.images)):
            writing = self.background.submit(
                copy_context().run, _write, path, output, wanted, record
            )
        elif not is_kept:
            _write(path, output, wanted, record)

        def row() -> dict[str, Any]:
            if writing is not None:
                writing.result()
            self.recorder.save_curves(record)
            note = " ".join(dict.fromkeys(notes)) or None
            status = "kept" if is_kept else "written"
            return {"output": str(path), "status": status, "note": note, **metrics}

        return row
