"""Writing the result of one file, or finding that it is there already."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._drafts import drafting
from .contents import FileContents
from .errors import FileError
from .file_record import Recorder, checksum, is_by_earlier_release, parse_record
from .formats import read
from .plan import Plan
from .slabs import Pixels, are_equal, load_if_small

OUTDATED = "An earlier version wrote it, and this one gives other pixels: overwrite to renew it."


def _pixels_of(output: FileContents, plans: Sequence[Plan]) -> list[Pixels]:
    """Return an output's pixels in the shapes of the source: formats drop axes of length one."""
    pairs = zip(output.images, plans, strict=True)
    return [image.pixels.reshape(plan.source.pixels.shape) for image, plan in pairs]


def _mean_metrics(plans: Sequence[Plan], written: Sequence[Pixels]) -> dict[Any, float]:
    table = pd.concat([plan.measure(pixels) for plan, pixels in zip(plans, written, strict=True)])
    # As in `compare`, means leave out infinite figures, unless there are no others.
    return table.where(np.isfinite(table)).mean().fillna(table.max()).to_dict()


def _has_shapes_of(output: FileContents, plans: Sequence[Plan]) -> bool:
    shapes = [image.pixels.squeeze().shape for image in output.images]
    return shapes == [plan.source.pixels.squeeze().shape for plan in plans]


def _write(
    output: Path, contents: FileContents, plans: Sequence[Plan], record: str
) -> dict[Any, float]:
    """Write an output, and return its metrics."""
    results = [plan.run() for plan in plans]
    output.parent.mkdir(parents=True, exist_ok=True)
    with drafting(output) as draft:
        with draft.open("w+b") as file:
            contents.write_like(file, results, record)
        del results
        # The draft is read back and measured first, so a failure leaves no output.
        return _mean_metrics(plans, _pixels_of(read(draft, name=output), plans))


def _keep(
    output: Path, contents: FileContents, plans: Sequence[Plan], record: str
) -> tuple[dict[Any, float], bool]:
    """Return an output's metrics and whether it is up to date. Raise unless it is the result.

    The pixels decide. Records hold neither masks nor references, and the same settings can be
    spelled in several ways.
    """
    refusal = FileError(
        f"{output.name} exists, from another input or other settings: "
        "choose another folder, or overwrite."
    )
    try:
        earlier = read(output)
        pixels = []
        if _has_shapes_of(earlier, plans):
            pixels = [load_if_small(each) for each in _pixels_of(earlier, plans)]
    except FileError:
        raise refusal from None
    earlier_record = parse_record(earlier.record)
    wanted = parse_record(record)
    if earlier_record.get("source_sha256") != wanted["source_sha256"]:
        raise refusal
    results = (contents.as_written(plan.run().pixels) for plan in plans)
    is_current = bool(pixels) and all(map(are_equal, pixels, results))
    # A folder that was finished stays so, though some results have been corrected since.
    if not (is_current or is_by_earlier_release(earlier_record, wanted, plans)):
        raise refusal
    if not is_current and "reader" in earlier_record:
        # Those releases could write another file's pixels, or memory that a reader had freed.
        raise FileError(
            f"{output.name} is from an earlier version, which may have misread this file: "
            "overwrite to renew it."
        )
    metrics = _mean_metrics(plans, pixels) if pixels else {}
    return metrics, is_current


@dataclass(frozen=True)
class OutputWriter:
    """Gives the files of a run their outputs."""

    recorder: Recorder
    overwrite: bool

    def write(
        self, source: Path, contents: FileContents, plans: Sequence[Plan], output: Path
    ) -> dict[str, Any]:
        """Write a file's result unless it is there, and return its row of the report."""
        record = self.recorder.record(source, checksum(source), contents.reader, plans)
        plans = [plan.loaded_if_small() for plan in plans]
        notes = [*contents.notes, *(note for plan in plans for note in plan.notes)]
        if contents.unscaled is not None and any(plan.names_dtype for plan in plans):
            contents = contents.unscaled
        if output.exists() and not self.overwrite:
            status = "kept"
            metrics, is_current = _keep(output, contents, plans, record)
            if not is_current:
                notes = [OUTDATED]
        else:
            status = "written"
            metrics = _write(output, contents, plans, record)
        self.recorder.save_curves(record)
        note = " ".join(dict.fromkeys(notes)) or None
        return {"output": str(output), "status": status, "note": note, **metrics}
