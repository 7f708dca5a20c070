"""All that a dock knows of one layer."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from ...adjustment.fitted import Fit
from ...adjustment.settings import Settings
from ...adjustment.storage import Look
from ...methods.table import METHODS

if TYPE_CHECKING:
    from napari.layers import Image, Layer

#: Why a layer gets no preview until the user asks for one.
NoPreviewReason = Literal[
    "applied",  # Its result shows these settings already.
    "idle",  # The user took its preview or curve away, or has a result from elsewhere on show.
    "derived",  # napari has just made it from another layer.
    "window",  # The user has set its contrast limits.
    "result",  # It has been enhanced before.
]
#: The holds that stand for a decision of the user's. A slider that is moved must not undo them.
USER_DECISIONS: tuple[NoPreviewReason, ...] = ("window", "result")


@dataclass(frozen=True)
class FixedCurve:
    """A curve that was fitted to other pixels than the viewer has now."""

    fit: Fit
    #: The file that it came from. Without one, a layer that shaped it has been removed.
    path: Path | None
    #: The layer that it was saved for, if the file holds several.
    name: str | None = None
    look: Look | None = None


@dataclass(frozen=True)
class LayerState:
    """A layer's settings, the other layers that they involve, and how they are shown."""

    settings: Settings
    mask: "Layer | None" = None
    #: What Match takes its histogram from, if that is not a slice of the layer.
    reference: "Image | None" = None
    #: Layers that have the same object here share a curve.
    group: object = None
    #: It is used in place of the settings, until one of those changes.
    curve: FixedCurve | None = None
    display_only: bool = False
    hold: NoPreviewReason | None = None

    @property
    def can_share_curve(self) -> bool:
        return not METHODS[self.settings.method].is_local
