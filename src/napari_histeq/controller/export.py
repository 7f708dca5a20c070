"""Export picture: the canvas as a PNG or TIFF file, with its legend inside."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import tifffile
from napari.layers import Image
from PIL import Image as Pillow
from PIL.PngImagePlugin import PngInfo

from .._drafts import AnyPath, drafting
from ..engine import Array
from ..layers.compat import figure_shape, largest_side, links_paused
from ..layers.sampling import pixels_in_memory
from .canvas import ShownImage, images_in, on_canvas
from .legend import legend
from .session import Session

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


def _check_overwriting(session: Session, file: Path, linear: bool) -> None:
    """Refuse to replace an open image, or a file that the user has not been asked about."""
    opened = [Path(each.source.path) for each in session.viewer.layers if each.source.path]
    if file.exists() and any(each.exists() and each.samefile(file) for each in opened):
        raise ValueError(f"{file.name} is open as a layer: give the picture another name.")
    if linear and linear_path(file).exists() and not file.exists():
        raise ValueError(
            f"The linear version would replace {linear_path(file).name}: "
            "give the picture another name."
        )


def _check_size(session: Session) -> None:
    height, width = figure_shape(session.viewer)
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


def _render(session: Session) -> tuple[Array, str]:
    return np.asarray(session.viewer.export_figure(flash=False))[..., :3], legend(session)


def _stretch(image: ShownImage, images: list[ShownImage]) -> tuple[float, float]:
    """Return the limits of an adjusted image's linear version.

    They are its grey range, less what is empty in all the layers that its curve was fitted to.
    """
    assert image.record is not None
    ranges = image.record["grey_ranges"]
    low = min(each[0] for each in ranges)
    high = max(each[1] for each in ranges)
    origin = image.record["options"].get("curve_from", [{"layer": image.name}])
    if not isinstance(origin, list) or image.record["options"]["value_range"] is not None:
        return low, high
    sources = [each.source for each in images if each.source and {"layer": each.name} in origin]
    arrays = [pixels_in_memory(each) for each in sources]
    if not all(each.size and each.dtype == np.uint8 for each in arrays):
        return low, high  # The grey range of other types is that of their values already.
    return float(min(map(np.min, arrays))), float(max(map(np.max, arrays)))


@contextmanager
def _linear_look(layer: Image, limits: tuple[float, float] | None) -> Iterator[None]:
    own = layer.gamma, layer.contrast_limits_range, layer.contrast_limits
    with links_paused(layer):
        layer.gamma = 1
        if limits is not None and limits[0] < limits[1]:
            layer.contrast_limits = limits
    try:
        yield
    finally:
        with links_paused(layer):
            layer.gamma, layer.contrast_limits_range, layer.contrast_limits = own


def _render_linear(session: Session) -> tuple[Array, str]:
    images = images_in(session)
    limits = {}
    for image in on_canvas(session, images):
        if image.source is None:
            raise ValueError(
                f"There can be no linear version, as the source of {image.layer.name!r} "
                "is not in the viewer."
            )
        limits[image.source] = _stretch(image, images) if image.record else None
    with ExitStack() as undo:
        undo.callback(session.show_originals, ())
        session.show_originals(limits)
        for source, own in limits.items():
            undo.enter_context(_linear_look(source, own))
        return _render(session)


def export_picture(session: Session, file: Path, *, linear: bool) -> list[Path]:
    """Write what is on the canvas now, and on request its linear version. Return the files."""
    if not on_canvas(session, images_in(session)):
        raise ValueError("There is no picture to export: no image layer is visible.")
    _check_overwriting(session, file, linear)
    _check_size(session)
    pictures = {file: _render(session)}
    if linear:
        pictures[linear_path(file)] = _render_linear(session)
    for path, (picture, text) in pictures.items():
        _write(path, picture, text)
    return list(pictures)
