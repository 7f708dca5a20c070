"""Export picture: the canvas as a PNG or TIFF file, with its legend inside."""

from pathlib import Path

import numpy as np
import tifffile
from PIL import Image as Pillow
from PIL.PngImagePlugin import PngInfo
from PIL.TiffImagePlugin import IMAGEDESCRIPTION

from ..._drafts import AnyPath, drafting
from ...pixels import Array
from ..layers.compat import figure_shape, is_grid_on, largest_side
from ..session import Session
from .canvas import images_in, on_canvas
from .legend import OPENING, legend
from .linear import shown_linearly

SUFFIXES = (".png", ".tif", ".tiff")
#: Rendering takes some 16 bytes for each pixel.
MOST_PIXELS = 2**27


def checked_path(path: AnyPath) -> Path:
    """Return where a picture is to go, or raise an error that says why it cannot."""
    file = Path(path).expanduser().absolute()
    if file.suffix.lower() not in SUFFIXES:
        raise ValueError(f"A picture's name must end in .png or .tif, unlike {file.name!r}.")
    if not file.parent.is_dir():
        raise ValueError(f"There is no folder {str(file.parent)!r} to put the picture in.")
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


def _check_size(session: Session, height: int, width: int) -> None:
    side = largest_side(session.viewer)
    if max(height, width) > side or height * width > MOST_PIXELS:
        raise ValueError(
            f"The picture would have {width} x {height} pixels, which is too large to render: "
            f"the most is {side} a side, and {MOST_PIXELS // 10**6} million in all. "
            "Crop the image, or take a screenshot of the part in view."
        )


def _write(file: Path, picture: Array, text: str) -> None:
    with drafting(file) as draft:
        if file.suffix.lower() == ".png":
            chunks = PngInfo()
            chunks.add_text("Description", text)
            Pillow.fromarray(picture).save(draft, format="PNG", pnginfo=chunks)
        else:
            description = text.encode()  # tifffile takes text only if it is ASCII.
            tifffile.imwrite(
                draft, picture, photometric="rgb", description=description, metadata=None
            )


def _screenshot(session: Session) -> Array:
    """Render the visible layers, at the resolution of the finest."""
    viewer = session.viewer
    layers = viewer.layers
    axes = list(viewer.dims.displayed)
    seen = layers.get_extent(each for each in layers if each.visible)
    is_whole = np.array_equal(seen.world[:, axes], layers.extent.world[:, axes])
    if is_whole or len(axes) != 2 or is_grid_on(viewer):
        _check_size(session, *figure_shape(viewer))
        return np.asarray(viewer.export_figure(flash=False))[..., :3]

    # `export_figure` would leave room for the hidden layers too.
    step = min(layers.extent.step[axes])
    margin = seen.step[axes] / 2 + step / 1000  # napari rounds the size down.
    top, left = seen.world[0, axes] - margin
    bottom, right = seen.world[1, axes] + margin
    _check_size(session, int((bottom - top) / step), int((right - left) / step))
    corners = np.array([[top, left], [top, right], [bottom, right], [bottom, left]])
    return np.asarray(viewer.export_rois([corners])[0])[..., :3]


def export_picture(session: Session, file: Path, *, linear: bool) -> list[Path]:
    """Write what is on the canvas now, and on request its linear version. Return the files."""
    if not on_canvas(session, images_in(session)):
        raise ValueError("There is no picture to export: no image layer is visible.")
    _check_overwriting(session, file, linear)
    pictures = {file: (_screenshot(session), legend(session))}
    if linear:
        with shown_linearly(session) as text:
            pictures[linear_path(file)] = _screenshot(session), text
    for path, (picture, text) in pictures.items():
        _write(path, picture, text)
    return list(pictures)
