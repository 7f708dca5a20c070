"""What the user asks of a figure, and the sizes in pixels that follow from it."""

from dataclasses import dataclass
from numbers import Real
from typing import Literal

from napari.layers import Shapes

MM_PER_INCH = 25.4
#: The least and the most that make sense.
WIDTHS_MM = 10, 2000
DPIS = 36, 4800
#: What journals ask for.
USUAL_DPI = 300
COLUMN_MM = 85
PAGE_MM = 175
#: The height of letters: 8 pt in print, but never too few pixels to read.
LETTER_MM = 8 / 72 * MM_PER_INCH
LEAST_LETTER = 10
GAP_MM = 0.5

Region = Shapes | Literal["view"] | None
Panels = bool | Literal["inverted"]


def _check_number(name: str, value: object, least: int, most: int) -> None:
    if value is not None and not (isinstance(value, Real) and least <= float(value) <= most):
        raise ValueError(f"{name} must be a number from {least} to {most}, not {value!r}.")


@dataclass(frozen=True)
class Layout:
    """The keywords of `export`."""

    region: Region = None
    panels: Panels = False
    width_mm: float | None = None
    dpi: float | None = None

    def __post_init__(self) -> None:
        is_view = isinstance(self.region, str) and self.region == "view"
        if not (is_view or isinstance(self.region, Shapes | None)):
            raise ValueError(f"region must be None, 'view' or a Shapes layer, not {self.region!r}.")
        if self.panels not in (False, True, "inverted"):
            raise ValueError(f"panels must be False, True or 'inverted', not {self.panels!r}.")
        _check_number("width_mm", self.width_mm, *WIDTHS_MM)
        _check_number("dpi", self.dpi, *DPIS)

    @property
    def print_dpi(self) -> float | None:
        """None if no size in print is asked for."""
        if self.dpi is None and self.width_mm is not None:
            return USUAL_DPI
        return self.dpi

    def _pixels_per_mm(self, width: float) -> float:
        if self.print_dpi is not None:
            return self.print_dpi / MM_PER_INCH
        # With no size given, take it that the figure will fill a column, or a row of panels a page.
        return width / (PAGE_MM if self.panels else COLUMN_MM)

    def letter_size(self, width: int) -> int:
        """Return the font's size in pixels, for a figure that is so many pixels wide."""
        return max(round(LETTER_MM * self._pixels_per_mm(width)), LEAST_LETTER)

    def row(self, count: int, own_width: int) -> tuple[int, int]:
        """Return the width of each of so many panels, and of the gaps between them."""
        pixels_per_mm = self._pixels_per_mm(count * own_width)
        gap = max(round(GAP_MM * pixels_per_mm), 2)
        if self.width_mm is None:
            return own_width, gap
        total = round(self.width_mm * pixels_per_mm)
        # The gaps take up what is left over, so that equal panels fill the width exactly.
        gap += -(total + gap) % count
        return (total + gap) // count - gap, gap
