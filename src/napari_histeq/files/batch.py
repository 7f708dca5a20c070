"""`equalize_files`."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from .._drafts import AnyPath, remove_drafts
from ..adjustment.fitted import Fit
from ..metrics.scores import COLUMNS
from ..pixels import Cancelled, Job, current_job, running
from .contents import FileContents, ImageInfo
from .errors import explain
from .file_record import Recorder
from .formats import is_read_here, read
from .output import OutputWriter
from .paths import list_files, name_outputs, without_outputs
from .plan import Plan, make_plan
from .pooling import SharedCurves, odd_files
from .readers.plugins import Readers
from .recipe import PerChannel, Recipe
from .slabs import Slab, load_if_small, on_demand, planes

T = TypeVar("T")

REPORT_COLUMNS = ("input", "output", "status", "error", *COLUMNS, "note")


class _FileJob(Job):
    """The work on one file. It is cancelled with the run, but leaves the run's progress alone."""

    def __init__(self, run: Job) -> None:
        super().__init__()
        self._run = run

    def check(self) -> None:
        self._run.check()


def _for_each(
    title: str, sources: list[Path], work: Callable[[Path], T], errors: dict[Path, str]
) -> dict[Path, T]:
    """Work on each file, with progress. A file that fails goes into `errors`."""
    job = current_job()
    is_watched = job is current_job()  # Where nobody watches, each call gives a new job.
    job.fraction = 0.0
    results = {}
    with tqdm(sources, title, unit="file", disable=is_watched) as bar, running(_FileJob(job)):
        for done, source in enumerate(bar, 1):
            job.check()
            try:
                results[source] = work(source)
            except Cancelled:
                raise
            except Exception as error:  # One file does not stop the others.
                errors[source] = explain(error)
            job.fraction = done / len(sources)
    return results


def _read_through(plans: list[Plan]) -> list[Plan]:
    """Read all the pixels, so that a damaged file fails by itself and does not spoil the fit."""
    for plan in plans:
        plane_ndim = 3 if plan.source.axes.endswith("S") else 2
        for _ in planes(load_if_small(plan.source.pixels), plane_ndim, bands=True):
            pass
    return plans


def _unloaded(source: Path, contents: FileContents, readers: Readers) -> FileContents:
    """Let go of the pixels that a reader has loaded, or pooling would hold those of all files."""

    def read_again(index: int, _: Slab) -> Any:
        image = readers.read(source).images[index]
        return np.array(image.pixels)  # A copy, as the image's owner goes.

    images = list(contents.images)
    for index, image in enumerate(images):
        if isinstance(image.pixels, np.ndarray):
            shape = image.pixels.shape
            pixels = on_demand(partial(read_again, index), shape, image.pixels.dtype, shape)
            images[index] = replace(image, pixels=pixels, owner=None)
    return replace(contents, images=images)


def _printable(cell: object) -> object:
    """Spell out the bytes of a name that is not UTF-8, which no CSV could hold."""
    if not isinstance(cell, str):
        return cell
    return re.sub("[\ud800-\udfff]", lambda found: f"\\x{ord(found[0]) & 0xFF:02x}", cell)


def equalize_each(
    inputs: AnyPath | Iterable[AnyPath],
    output_folder: AnyPath,
    choose: Callable[[ImageInfo], Recipe],
    *,
    one_curve: bool = False,
    overwrite: bool = False,
    reader: str | None = None,
) -> pd.DataFrame:
    """Do as `equalize_files`, with the recipe that `choose` returns for each image.

    An error from `choose`, or in its recipe, fails that file. With `one_curve`, it is asked twice
    about an image, and the first image's recipe decides the curve.
    """
    for name, flag in (("one_curve", one_curve), ("overwrite", overwrite)):
        if not isinstance(flag, bool | np.bool_):
            raise TypeError(f"{name} must be True or False, not {flag!r}.")
    readers = Readers(reader)
    sources = readers.images_among(list_files(inputs))
    if not sources:
        raise ValueError(
            "inputs holds no TIFF, PNG, JPEG, NIfTI or other image file. Subfolders are left out."
        )
    folder = Path(output_folder).expanduser().absolute()
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"output_folder must be a folder, but {str(folder)!r} is a file.")
    sources = without_outputs(sources, folder)
    outputs = name_outputs(sources, folder)
    folder.mkdir(parents=True, exist_ok=True)
    remove_drafts(outputs.values())

    def read_file(source: Path) -> FileContents:
        return read(source) if is_read_here(source) else readers.read(source)

    def plans_for(contents: FileContents) -> list[Plan]:
        return [make_plan(image, choose(image.info())) for image in contents.images]

    def read_for_pooling(source: Path) -> list[Plan]:
        return _read_through(plans_for(_unloaded(source, read_file(source), readers)))

    errors: dict[Path, str] = {}
    shared = None
    if one_curve:
        found = _for_each("Reading", sources, read_for_pooling, errors)
        errors |= odd_files(found)
        shared = SharedCurves(
            [plan for path in found if path not in errors for plan in found[path]]
        )
        del found
    writer = OutputWriter(Recorder(folder), overwrite)

    def equalize_file(source: Path) -> dict[str, Any]:
        contents = read_file(source)
        plans = plans_for(contents)
        if shared is not None:
            plans = [shared.given_to(plan) for plan in plans]
        return writer.write(source, contents, plans, outputs[source])

    remaining = [source for source in sources if source not in errors]
    done = _for_each("Equalizing", remaining, equalize_file, errors)
    failed = {"status": "failed", "note": None}
    rows = [
        {"input": str(source), "error": errors.get(source)} | done.get(source, failed)
        for source in sources
    ]
    rows = [{column: _printable(cell) for column, cell in row.items()} for row in rows]
    return pd.DataFrame(rows, columns=list(REPORT_COLUMNS))


def equalize_files(
    inputs: AnyPath | Iterable[AnyPath],
    output_folder: AnyPath,
    method: str | Fit | None,
    *,
    one_curve: bool = False,
    overwrite: bool = False,
    per_channel: PerChannel | None = None,
    reader: str | None = None,
    **keywords: Any,
) -> pd.DataFrame:
    """Enhance the contrast of image files, and write results that keep their calibration.

    Parameters
    ----------
    inputs : path or iterable of paths
        A folder, or files. Those that are not images are passed over.
    output_folder : path
        It is made if need be. TIFF, PNG and NIfTI keep their name and format. JPEG becomes PNG,
        and any other format becomes OME-TIFF.
    method : str, Fit or None
        A name from `METHODS`, or curves from `fit` or `load_fit`. With None, a file fails unless
        `per_channel` has an entry for each of its channels.
    one_curve : bool
        Pool all files into one curve, for each channel, so that they stay comparable.
    overwrite : bool
        Replace outputs that exist. Otherwise they stay, so running again finishes a stopped run.
    per_channel : dict, optional
        For a channel's name or index, the ``"method"`` and keywords that differ for that channel,
        such as ``{"DNA": {"strength": 0.2}, 1: {"method": "stretch"}}``.
    reader : str, optional
        The napari plugin that opens other formats, such as CZI, where several could.
    **keywords
        As in `equalize`. Colour and channels come from each file: `rgb` is refused, and
        `channel_axis` counts only for an axis that the file does not name, or for planar RGB.
        ``dtype=np.uint8`` writes 8-bit pictures, with a Fit too.

    Returns
    -------
    DataFrame
        A row for each image file: ``input``, ``output``, ``status`` (``"written"``, ``"kept"`` or
        ``"failed"``), ``error``, the columns of `measure` as means over the file, and ``note``,
        which says what was dropped or guessed.
    """
    recipe = Recipe(method, keywords, per_channel)
    recipe.check(bool(one_curve))
    return equalize_each(
        inputs,
        output_folder,
        lambda _: recipe,
        one_curve=one_curve,
        overwrite=overwrite,
        reader=reader,
    )
