"""`equalize_files`."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from .._drafts import AnyPath, drafting, remove_drafts
from ..engine import Cancelled, Fit, Job, current_job, running
from ..metrics.scores import COLUMNS
from .contents import Picture
from .paths import find_images, name_outputs, read
from .pixels import planes
from .record import make_record, same_work
from .treatment import Treatment

T = TypeVar("T")


class _Step(Job):
    """Work that is cancelled with a job, but leaves its progress alone."""

    def __init__(self, whole: Job) -> None:
        super().__init__()
        self._whole = whole

    def check(self) -> None:
        self._whole.check()


def _for_each(
    title: str, sources: list[Path], work: Callable[[Path], T], errors: dict[Path, str]
) -> dict[Path, T]:
    """Work on each file, with progress. A file that fails goes into `errors`."""
    job, results = current_job(), {}
    watched = job is current_job()  # Where nobody watches, each call gives a new job.
    job.fraction = 0.0
    with tqdm(sources, title, unit="file", disable=watched) as bar, running(_Step(job)):
        for done, source in enumerate(bar, 1):
            job.check()
            try:
                results[source] = work(source)
            except Cancelled:
                raise
            except Exception as error:  # Decoders raise errors of any type on a damaged file.
                errors[source] = str(error) or type(error).__name__
            job.fraction = done / len(sources)
    return results


def _readable(source: Path) -> list[Picture]:
    """Return a file's pictures, having read them through, so that none can spoil the fit."""
    pictures = read(source).pictures
    for picture in pictures:
        pixels = picture.loaded_if_small().pixels
        for _ in planes(pixels, 2 + picture.axes.endswith("S"), bands=True):
            pass
    return pictures


def _pool(treatment: Treatment, sources: list[Path], errors: dict[Path, str]) -> Treatment:
    """Find one curve for the files of the commonest kind. The others go into `errors`."""
    found = _for_each("Reading", sources, _readable, errors)
    kinds = Counter(treatment.kind(each) for pictures in found.values() for each in pictures)
    usual = max(kinds, key=kinds.__getitem__, default=None)
    for source, pictures in found.items():
        if odd := {treatment.kind(each) for each in pictures} - {usual}:
            errors[source] = f"It is {min(odd)}, so it cannot share a curve with {usual}."
    pooled = [each for source in found if source not in errors for each in found[source]]
    return treatment.pooled(pooled) if pooled else treatment


def _is_result(output: Path, record: str) -> bool:
    try:
        return same_work(read(output).record or "{}", record)
    except Exception:
        return False


def _treat(
    source: Path, output: Path, treatment: Treatment, described: Mapping[str, Any], overwrite: bool
) -> dict[str, Any]:
    """Write a file's result unless it is there, and return its row of the report."""
    contents, record = read(source), make_record(described, source)
    kept = output.exists() and not overwrite
    if kept and not _is_result(output, record):
        raise FileExistsError(
            f"{output.name} exists, from another input or other settings: "
            "choose another folder, or overwrite."
        )
    before = [picture.loaded_if_small() for picture in contents.pictures]
    if not kept:
        results = [treatment.apply(picture) for picture in before]
        output.parent.mkdir(parents=True, exist_ok=True)
        with drafting(output) as draft, draft.open("w+b") as file:
            contents.write_like(file, results, record)
        del results
    pairs = zip(before, read(output).pictures, strict=True)
    table = pd.concat([treatment.measure(old, new.loaded_if_small()) for old, new in pairs])
    # As in `compare`, means leave out infinite figures, unless there are no others.
    means = table.where(np.isfinite(table)).mean().fillna(table.max())
    return {"output": str(output), "status": "kept" if kept else "written", **means}


def equalize_files(
    inputs: AnyPath | Iterable[AnyPath],
    output_folder: AnyPath,
    method: str | Fit,
    *,
    one_curve: bool = False,
    overwrite: bool = False,
    **keywords: Any,
) -> pd.DataFrame:
    """Enhance the contrast of image files, and write results that keep their calibration.

    Parameters
    ----------
    inputs : path or iterable of paths
        A folder, or files. TIFF, PNG, JPEG and NIfTI are read, and other files passed over.
    output_folder : path
        It is made if need be. An output has its input's name and format, but JPEG becomes PNG.
    method : str or Fit
        A name from `METHODS`, or curves from `fit` or `load_fit`.
    one_curve : bool
        Pool all files into one curve, for each channel, so that they stay comparable.
    overwrite : bool
        Replace outputs that exist. Otherwise they stay, so running again finishes a stopped run.
    **keywords
        As in `equalize`. Colour and channels come from each file: `rgb` is refused, and
        `channel_axis` counts only for an axis that the file does not name.

    Returns
    -------
    DataFrame
        A row for each image file: ``input``, ``output``, ``status`` (``"written"``, ``"kept"`` or
        ``"failed"``), ``error``, and the columns of `measure`, as means over the file.
    """
    for name, flag in (("one_curve", one_curve), ("overwrite", overwrite)):
        if not isinstance(flag, bool | np.bool_):
            raise TypeError(f"{name} must be True or False, not {flag!r}.")
    if isinstance(method, Fit):
        if extra := [*keywords, *["one_curve"] * bool(one_curve)]:
            raise TypeError(f"{extra[0]} cannot be given with a Fit, which has its own options.")
        treatment = Treatment(None, {}, method)
    else:
        treatment = Treatment(method, keywords)
        treatment.check(one_curve)
    sources, folder = find_images(inputs), Path(output_folder).expanduser().absolute()
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"output_folder must be a folder, but {str(folder)!r} is a file.")
    outputs = name_outputs(sources, folder)
    folder.mkdir(parents=True, exist_ok=True)
    remove_drafts(outputs.values())

    errors: dict[Path, str] = {}
    if one_curve:
        treatment = _pool(treatment, sources, errors)
    described = treatment.describe(folder)
    done = _for_each(
        "Equalizing",
        [source for source in sources if source not in errors],
        lambda source: _treat(source, outputs[source], treatment, described, overwrite),
        errors,
    )
    rows = [
        {"input": str(source), "error": errors.get(source)} | done.get(source, {"status": "failed"})
        for source in sources
    ]
    return pd.DataFrame(rows, columns=["input", "output", "status", "error", *COLUMNS])
