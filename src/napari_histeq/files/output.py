"""Writing the result of one file, or finding that it is there already."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._drafts import drafting
from ..engine import Cancelled
from .contents import ImageFile
from .paths import read
from .pixels import Pixels, are_equal, load_if_small
from .plan import Plan
from .record import Recorder, checksum, recorded_checksum


def _pixels_of(output: ImageFile, plans: Sequence[Plan]) -> list[Pixels]:
    """Return an output's pixels in the shapes of the source: formats drop axes of length one."""
    pairs = zip(output.images, plans, strict=True)
    return [image.pixels.reshape(plan.source.pixels.shape) for image, plan in pairs]


def _mean_metrics(plans: Sequence[Plan], written: Sequence[Pixels]) -> dict[Any, float]:
    table = pd.concat([plan.measure(pixels) for plan, pixels in zip(plans, written, strict=True)])
    # As in `compare`, means leave out infinite figures, unless there are no others.
    return table.where(np.isfinite(table)).mean().fillna(table.max()).to_dict()


def _earlier_result(output: Path, sha256: str, plans: Sequence[Plan]) -> list[Pixels] | None:
    """Return the pixels of an output, if it can be read and was made from the same source."""
    try:
        earlier = read(output)
        if recorded_checksum(earlier.record) != sha256:
            return None
        return [load_if_small(pixels) for pixels in _pixels_of(earlier, plans)]
    except Cancelled:
        raise
    except Exception:  # Whatever is wrong with the file, it is not the result.
        return None


@dataclass(frozen=True)
class OutputWriter:
    """Gives the files of a run their outputs."""

    recorder: Recorder
    overwrite: bool

    def write(
        self, source: Path, contents: ImageFile, plans: Sequence[Plan], output: Path
    ) -> dict[str, Any]:
        """Write a file's result unless it is there, and return its row of the report."""
        sha256 = checksum(source)
        plans = [plan.loaded_if_small() for plan in plans]
        if output.exists() and not self.overwrite:
            status = "kept"
            metrics = _mean_metrics(plans, _same_result(output, sha256, contents, plans))
            self.recorder.record(source, sha256, contents.reader, plans)  # It saves the curves.
        else:
            status = "written"
            results = [plan.run() for plan in plans]
            record = self.recorder.record(source, sha256, contents.reader, plans)
            output.parent.mkdir(parents=True, exist_ok=True)
            with drafting(output) as draft:
                with draft.open("w+b") as file:
                    contents.write_like(file, results, record)
                del results
                # The draft is read back and measured first, so a failure leaves no output.
                metrics = _mean_metrics(plans, _pixels_of(read(draft, name=output), plans))
        notes = [*contents.notes, *(note for plan in plans for note in plan.notes)]
        note = " ".join(dict.fromkeys(notes)) or None
        return {"output": str(output), "status": status, "note": note, **metrics}


def _same_result(
    output: Path, sha256: str, contents: ImageFile, plans: Sequence[Plan]
) -> list[Pixels]:
    """Return the pixels of an output, or raise unless they are those that would be written.

    Comparing records would not do: they hold neither masks nor references, and the same
    settings can be spelled in several ways.
    """
    earlier = _earlier_result(output, sha256, plans)
    results = (contents.as_written(plan.run()) for plan in plans)
    if earlier is None or not all(map(are_equal, earlier, results)):
        raise FileExistsError(
            f"{output.name} exists, from another input or other settings: "
            "choose another folder, or overwrite."
        )
    return earlier
