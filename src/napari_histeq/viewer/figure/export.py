"""Export picture: a figure as a PNG or TIFF file, with its legend and its size inside."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image as Pillow
from PIL.PngImagePlugin import PngInfo
from PIL.TiffImagePlugin import IMAGEDESCRIPTION

from ..._drafts import AnyPath, drafting
from ..session import Session
from .composing import Figure, compose
from .layout import MM_PER_INCH, Layout
from .legend import OPENING

SUFFIXES = (".png", ".tif", ".tiff")
#: Both formats hold a resolution in whole numbers, up to this.
MOST_RESOLUTION = 2**32 - 1


def checked_path(path: AnyPath) -> Path:
    """Return where a picture is to go, or raise an error that says why it cannot."""
    file = Path(path).expanduser().absolute()
    if file.suffix.lower() not in SUFFIXES:
        raise ValueError(f"A picture's name must end in .png or .tif, unlike {file.name!r}.")
    if not file.parent.is_dir():
        raise ValueError(f"There is no folder {str(file.parent)!r} to put the picture in.")
    if file.is_dir():
        raise ValueError(f"{file.name} is a folder: give the picture another name.")
    return file


def linear_path(file: Path) -> Path:
    """Return the name of the linear version that goes beside a picture."""
    return file.with_stem(f"{file.stem}_linear")


def _is_exported(file: Path) -> bool:
    """Tell whether a file is a picture that was exported here, by the legend inside it."""
    try:
        with Pillow.open(file) as picture:
            text = picture.info.get("Description") or picture.getexif().get(IMAGEDESCRIPTION)
    except (OSError, Pillow.DecompressionBombError):
        return False
    return str(text).startswith(OPENING)


def _check_overwriting(session: Session, file: Path, linear: bool) -> None:
    """Refuse to replace an open image, or a file that the user has not been asked about."""
    opened = [Path(each.source.path) for each in session.viewer.layers if each.source.path]
    if file.exists() and any(each.exists() and each.samefile(file) for each in opened):
        raise ValueError(f"{file.name} is open as a layer: give the picture another name.")
    beside = linear_path(file)
    if not linear or not beside.exists():
        return
    # Whoever agrees to replace a picture means its linear version too.
    if not (file.exists() and _is_exported(beside)):
        raise ValueError(
            f"The linear version would replace {beside.name}: give the picture another name."
        )


def _write_png(draft: Path, figure: Figure) -> None:
    chunks = PngInfo()
    chunks.add_text("Description", figure.legend)
    per_metre = figure.pixels_per_metre
    dpi = None
    if per_metre and all(1 <= each < MOST_RESOLUTION for each in per_metre):
        dpi = [each * MM_PER_INCH / 1000 for each in per_metre]
    figure.picture.save(draft, format="PNG", pnginfo=chunks, dpi=dpi)


def _write_tiff(draft: Path, figure: Figure, *, is_for_print: bool) -> None:
    # Printers go by inches, and ImageJ takes centimetres for the size in the sample.
    unit, metres = ("INCH", MM_PER_INCH / 1000) if is_for_print else ("CENTIMETER", 0.01)
    resolution = None
    if (per_metre := figure.pixels_per_metre) and max(per_metre) * metres < MOST_RESOLUTION:
        resolution = per_metre[0] * metres, per_metre[1] * metres
    tifffile.imwrite(
        draft,
        np.asarray(figure.picture),
        photometric="rgb",
        description=figure.legend.encode(),  # tifffile takes text only if it is ASCII.
        metadata=None,
        resolution=resolution,
        resolutionunit=unit if resolution else None,
    )


def export_picture(
    session: Session, file: Path, layout: Layout, *, linear: bool
) -> dict[Path, Figure]:
    """Write what is on the canvas now, and on request its linear version: both, or neither."""
    _check_overwriting(session, file, linear)
    figures = compose(session, layout, linear=linear)
    written = dict(zip([file, linear_path(file)], figures, strict=False))
    with ExitStack() as drafts:
        for path, figure in written.items():
            draft = drafts.enter_context(drafting(path))
            if path.suffix.lower() == ".png":
                _write_png(draft, figure)
            else:
                _write_tiff(draft, figure, is_for_print=layout.print_dpi is not None)
    return written
