"""Drawing on a figure: the scale bar, and a row of panels under their names."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files

import numpy as np
from PIL import Image as Pillow
from PIL import ImageDraw, ImageFont

from .calibration import NoScaleError
from .scale_bar import ScaleBar

#: napari's own dependency brings this font, which has Greek and is the same on every computer.
FONT = files("vispy") / "util" / "fonts" / "data" / "OpenSans-Regular.ttf"
#: No font has a letter for this.
NO_LETTER = "\uffff"
#: A bar gets a plain ground if more than this share of what is under it is too like its colour.
MOST_CLUTTER = 0.03
#: A bar is white, unless more than this share of the picture is lighter than mid-grey.
LIGHT_SHARE = 0.75
MID_GREY = 127


@dataclass(frozen=True)
class Panel:
    """A picture, its name, and the colour that it has in the merge."""

    picture: Pillow.Image
    name: str
    colour: str | None = None


class Lettering:
    """Draws with letters of one size, and notes what the user should be told."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._font = ImageFont.truetype(str(FONT), size)
        self.notes: list[str] = []

    def draw_bar(self, picture: Pillow.Image, bar: ScaleBar) -> None:
        """Draw a bar in the lower right corner, in black or white, with its label over it."""
        margin = self._size // 2
        thickness = max(self._size // 4, 2)
        label_width = round(self._font.getlength(bar.label))
        width = max(bar.length, label_width)
        right = picture.width - margin
        bottom = picture.height - margin
        left = right - width
        baseline = bottom - thickness - self._size // 3
        top = baseline - self._size * 3 // 4
        if min(left, top) < margin or bar.length < 2:
            raise NoScaleError("it does not fit in a picture of this size")

        ground = left - thickness, top - thickness, right + thickness, bottom + thickness
        # The whole picture decides, so that samples of one kind get bars of one colour.
        greys = picture.convert("L")
        is_light = np.mean(np.asarray(greys) > MID_GREY) > LIGHT_SHARE
        ink, paper = ("black", "white") if is_light else ("white", "black")
        is_light_under = np.asarray(greys.crop(ground)) > MID_GREY
        draw = ImageDraw.Draw(picture)
        if np.mean(is_light_under != is_light) > MOST_CLUTTER:
            draw.rectangle(ground, paper)
        start = left + (width - bar.length) // 2
        picture.paste(ink, (start, bottom - thickness, start + bar.length, bottom))
        draw.text((left + width / 2, baseline), bar.label, ink, self._font, anchor="ms")

    def _fitted(self, name: str, width: int) -> str:
        """Return a name on one line, without its middle if it is too long."""
        text = " ".join(name.split())
        missing = list(self._font.getmask(NO_LETTER))
        if any(list(self._font.getmask(letter)) == missing for letter in text):
            self.notes.append(f"The font lacks a letter of {name!r}: rename the layer.")
        fitted = text
        kept = len(text) // 2
        while self._font.getlength(fitted) > width and kept > 1:
            kept -= 1
            fitted = f"{text[:kept]}…{text[-kept:]}"
        if fitted != text:
            self.notes.append(f"{name!r} is too long for its panel: rename the layer.")
        return fitted

    def row(self, panels: Sequence[Panel], gap: int) -> Pillow.Image:
        """Return panels side by side on white. Their names go above them, and so hide nothing."""
        width, height = panels[0].picture.size
        heading = self._size * 3 // 2
        baseline = self._size * 11 // 10
        swatch = self._size * 3 // 4
        size = len(panels) * (width + gap) - gap, heading + height
        figure = Pillow.new("RGB", size, "white")
        draw = ImageDraw.Draw(figure)
        for place, panel in enumerate(panels):
            left = place * (width + gap)
            figure.paste(panel.picture, (left, heading))
            indent = 0
            if panel.colour:
                square = left, baseline - swatch, left + swatch, baseline
                draw.rectangle(square, panel.colour, outline="black")
                indent = self._size
            name = self._fitted(panel.name, width - indent)
            draw.text((left + indent, baseline), name, "black", self._font, anchor="ls")
        return figure
