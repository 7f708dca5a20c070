"""`equalize_files`: finding the files, and taking each from its reader to its row of the report."""

import hashlib
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from .._checks import suggestion
from .._drafts import AnyPath, remove_drafts
from ..adjustment.fitted import Fit
from ..metrics.scores import COLUMNS
from ..pixels import Cancelled, Job, current_job, running
from .contents import FileContents, FileImage, ImageInfo
from .errors import NotAnImage, explain, require
from .file_record import Recorder
from .folder_settings import FolderSettings
from .formats import Format, extra, is_dicom
from .output import OutputWriter
from .paths import find_inputs, name_outputs, without_outputs
from .plan import Plan, Result, make_plan
from .png.pictures import FRAMES
from .pooling import SharedCurves, odd_files
from .readers.plugins import Readers
from .recipe import PerChannel, Recipe
from .slabs import Slab, load, load_if_small, on_demand, planes

REPORT_COLUMNS = ("input", "output", "status", "error", *COLUMNS, "note")
STATUSES = ("written", "kept", "skipped", "failed")

#: The cells of each file's row, once its outcome is known.
Rows = dict[Path, dict[str, Any]]


@dataclass(frozen=True, eq=False)
class _Input:
    """What is read as one: a file, or the files of a DICOM series."""

    paths: Sequence[Path]
    read: Callable[[], FileContents]


class _FileJob(Job):
    """The work on one file. It is cancelled with the run, but leaves the run's progress alone."""

    def __init__(self, run: Job) -> None:
        super().__init__()
        self._run = run

    def check(self) -> None:
        self._run.check()


@contextmanager
def _progress(title: str, total: int) -> Iterator[Callable[[Iterable[Path]], None]]:
    """Give a function that counts files as done, for the job or else for a bar on a terminal."""
    job = current_job()
    is_watched = job is current_job()  # Where nobody watches, each call gives a new job.
    job.fraction = 0.0
    done: set[Path] = set()

    def advance(paths: Iterable[Path]) -> None:
        before = len(done)
        done.update(paths)
        bar.update(len(done) - before)
        job.fraction = len(done) / total
        job.check()

    job.check()
    bar = tqdm(desc=title, total=total, unit="file", disable=is_watched or not total)
    with bar, running(_FileJob(job)):
        yield advance


@contextmanager
def _failing(paths: Iterable[Path], rows: Rows) -> Iterator[None]:
    """Put an error in the rows of some files, so that it does not stop the others."""
    try:
        yield
    except Cancelled:
        raise
    except NotAnImage as reason:
        rows |= {path: {"status": "skipped", "note": str(reason)} for path in paths}
    except Exception as error:
        rows |= {path: {"status": "failed", "error": explain(error)} for path in paths}


def _as_inputs(sources: list[Path], readers: Readers, one_curve: bool, rows: Rows) -> list[_Input]:
    """Return what is read as one. That takes a look at each DICOM file."""
    slices = [path for path in sources if is_dicom(path) and not readers.is_needed_for(path)]
    others = set(sources) - set(slices)
    inputs = [_Input([path], partial(readers.read, path)) for path in sources if path in others]
    if not slices:
        return inputs
    with _failing(slices, rows):
        require("pydicom", "DICOM", extra("dicom"))
        from .dicom import dicom_file, dicom_series

        files = []
        with _progress("Finding series", len(slices)) as advance:
            for path in slices:
                with _failing([path], rows):
                    files.append(dicom_file.scan(path))
                advance([path])
        for series in dicom_series.find_series(files, one_curve):
            paths = [file.path for file in series]
            inputs.append(_Input(paths, partial(dicom_series.as_contents, series)))
    return inputs


def _read_through(plans: list[Plan]) -> list[Plan]:
    """Read all the pixels, so that a damaged file fails by itself and does not spoil the fit."""
    for plan in plans:
        plane_ndim = 3 if plan.source.axes.endswith("S") else 2
        for _ in planes(load_if_small(plan.source.pixels), plane_ndim, bands=True):
            pass
    return plans


def _unloaded(read: Callable[[], FileContents]) -> FileContents:
    """Read a file, but let go of its pixels, or pooling would hold those of all files."""

    def read_again(index: int, _: Slab) -> Any:
        image = read().images[index]
        return np.array(image.pixels)  # A copy, as the image's owner goes.

    contents = read()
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


def _share_curves(
    inputs: list[_Input], plans_for: Callable[[FileContents], list[Plan]], rows: Rows
) -> SharedCurves:
    found = {}
    with _progress("Reading", sum(len(each.paths) for each in inputs)) as advance:
        for each in inputs:
            with _failing(each.paths, rows):
                found[each] = _read_through(plans_for(_unloaded(each.read)))
            advance(each.paths)
    for each, reason in odd_files(found).items():
        rows |= {path: {"status": "failed", "error": reason} for path in each.paths}
        del found[each]
    return SharedCurves([plan for plans in found.values() for plan in plans])


def _series_mark(result: FileImage) -> str:
    """Return a checksum that tells a DICOM series' result from others. Its middle slice serves."""
    middle = tuple(size // 2 for size in result.pixels.shape[: result.axes.index("Y")])
    content = load(result.pixels[middle]).tobytes() + repr(result.windows).encode()
    return hashlib.sha256(content).hexdigest()[:16]


def _write_all(
    inputs: list[_Input],
    results_for: Callable[[FileContents], list[Result]],
    writer: OutputWriter,
    outputs: dict[Path, Path],
    rows: Rows,
) -> None:
    #: The files that are being written, each with what gives its row.
    under_way: deque[tuple[Path, Callable[[], dict[str, Any]]]] = deque()

    def finish(leaving: int) -> None:
        while len(under_way) > leaving:
            path, row = under_way.popleft()
            with _failing([path], rows):
                rows[path] = row()

    def start(each: _Input) -> None:
        contents = each.read()
        results = results_for(contents)
        mark = _series_mark(results[0].image) if contents.dicom_files else None
        by_file: Iterable[list[Result]] = [results]
        if len(each.paths) > 1:
            by_file = ([result] for result in results[0].slices())
        for path, own in zip(contents.dicom_files or each.paths, by_file, strict=True):
            with _failing([path], rows):
                under_way.append((path, writer.write(path, contents, own, outputs[path], mark)))
            finish(leaving=1)
            advance([path])

    with _progress("Equalizing", sum(len(each.paths) for each in inputs)) as advance:
        for each in inputs:
            # The slices that were written before an error keep their rows.
            with _failing((path for path in each.paths if path not in rows), rows):
                start(each)
            advance(each.paths)
        finish(leaving=0)


def _report(sources: Iterable[Path], rows: Rows, passed_over: int) -> pd.DataFrame:
    table = []
    for source in sources:
        row = {"input": str(source), "error": None, "note": None} | rows[source]
        table.append({column: _printable(cell) for column, cell in row.items()})
    report = pd.DataFrame(table, columns=list(REPORT_COLUMNS))
    report.attrs["subfolders_passed_over"] = passed_over
    return report


def _passed_over(count: int) -> str:
    return "1 subfolder was passed over." if count == 1 else f"{count} subfolders were passed over."


def summary(report: pd.DataFrame) -> str:
    """Return how many files had each outcome, and how many subfolders were passed over."""
    counts = report.status.value_counts()
    outcomes = ", ".join(f"{counts[status]} {status}" for status in STATUSES if status in counts)
    sentences = [f"{outcomes}."]
    if noted := int(report.note.fillna("").astype(bool).sum()):
        sentences.append("1 has a note." if noted == 1 else f"{noted} have a note.")
    if count := report.attrs.get("subfolders_passed_over"):
        sentences.append(_passed_over(count))
    return " ".join(sentences)


def _check_format(format: object) -> None:
    known = get_args(Format)
    if format is not None and format not in known:
        raise ValueError(
            f"format must be None or one of {', '.join(map(repr, known))}, not {format!r}."
            + suggestion(str(format), known)
        )
    if format == "ome.zarr":
        require("zarr", "OME-Zarr", extra("zarr"))


def equalize_each(
    inputs: AnyPath | Iterable[AnyPath],
    output_folder: AnyPath,
    choose: Callable[[ImageInfo], Recipe],
    *,
    one_curve: bool = False,
    overwrite: bool = False,
    recursive: bool = False,
    format: Format | None = None,
    reader: str | None = None,
) -> pd.DataFrame:
    """Do as `equalize_files`, with the recipe that `choose` returns for each image.

    An error from `choose`, or in its recipe, fails that file. With `one_curve`, it is asked twice
    about an image, and the first image's recipe decides the curve.
    """
    flags = {"one_curve": one_curve, "overwrite": overwrite, "recursive": recursive}
    for name, flag in flags.items():
        if not isinstance(flag, bool | np.bool_):
            raise TypeError(f"{name} must be True or False, not {flag!r}.")
    _check_format(format)
    readers = Readers(reader)
    folder = Path(output_folder).expanduser().absolute()
    found = find_inputs(inputs, recursive, folder)
    places = {path: top for path, top in found.places.items() if readers.is_image(path)}
    if not places:
        advice = f" {_passed_over(found.passed_over)[:-1]}: recursive includes subfolders."
        raise ValueError(
            "inputs holds no TIFF, PNG, JPEG, NIfTI, DICOM or other image file."
            + (advice if found.passed_over and not recursive else "")
        )
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"output_folder must be a folder, but {str(folder)!r} is a file.")
    outputs = name_outputs(without_outputs(places, folder), folder, format)
    folder.mkdir(parents=True, exist_ok=True)
    remove_drafts([*outputs.values(), *(path.with_suffix(FRAMES) for path in outputs.values())])

    def plans_for(contents: FileContents) -> list[Plan]:
        recipes = [choose(image.info()) for image in contents.images]
        if format == "png":
            recipes = [recipe.in_eight_bits() for recipe in recipes]
        return list(map(make_plan, contents.images, recipes))

    rows: Rows = {}
    waiting = _as_inputs(list(outputs), readers, one_curve, rows)
    shared = _share_curves(waiting, plans_for, rows) if one_curve else None
    waiting = [each for each in waiting if each.paths[0] not in rows]

    def results_for(contents: FileContents) -> list[Result]:
        plans = plans_for(contents)
        if shared is not None:
            plans = [shared.given_to(plan) for plan in plans]
        return [plan.loaded_if_small().run() for plan in plans]

    with ThreadPoolExecutor(1, "histeq-writing") as background:
        writer = OutputWriter(Recorder(folder), overwrite, format, background)
        _write_all(waiting, results_for, writer, outputs, rows)
    return _report(outputs, rows, found.passed_over)


def equalize_files(
    inputs: AnyPath | Iterable[AnyPath],
    output_folder: AnyPath,
    method: str | Fit | None = None,
    *,
    settings: AnyPath | None = None,
    one_curve: bool = False,
    overwrite: bool = False,
    recursive: bool = False,
    format: Format | None = None,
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
        It is made if need be.
    method : str, Fit or None
        A name from `METHODS`, or curves from `fit` or `load_fit`. It can be None with `settings`,
        or if `per_channel` has an entry for each channel.
    settings : path, optional
        A file that a dock saved, in place of `method` and its keywords. It gives the dock's pixels.
    one_curve : bool
        Pool all files into one curve, for each channel, so that they stay comparable.
    overwrite : bool
        Replace outputs that exist. Otherwise they stay, so running again finishes a stopped run.
    recursive : bool
        Include subfolders, and mirror them in `output_folder`.
    format : {None, "png", "ome.tif", "ome.zarr", "dicom"}
        With None, TIFF, PNG and NIfTI keep their format, JPEG becomes PNG, and any other format
        becomes OME-TIFF. "png" gives 8-bit pictures with merged channels, and "dicom" a derived
        series.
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
        A row for each image file: ``input``, ``output``, ``status`` (``"written"``, ``"kept"``,
        ``"skipped"`` or ``"failed"``), ``error``, the columns of `measure` as means over the file,
        and ``note``, which says what was dropped or guessed.

    Examples
    --------
    >>> import napari_histeq as hq
    >>> from skimage import data, io
    >>> io.imsave("moon.png", data.moon())
    >>> hq.equalize_files(["moon.png"], "enhanced", "auto").status.tolist()
    ['written']
    """
    choose: Callable[[ImageInfo], Recipe]
    if settings is None:
        recipe = Recipe(method, keywords, per_channel)
        recipe.check(bool(one_curve))
        choose = lambda _: recipe  # noqa: E731
    else:
        given = {"method": method, "per_channel": per_channel}
        if others := [*(name for name in given if given[name] is not None), *keywords]:
            raise TypeError(f"{others[0]} cannot be given with settings, which has its own.")
        choose = FolderSettings.from_file(settings, one_curve=bool(one_curve)).recipe_for
    return equalize_each(
        inputs,
        output_folder,
        choose,
        one_curve=one_curve,
        overwrite=overwrite,
        recursive=recursive,
        format=format,
        reader=reader,
    )
