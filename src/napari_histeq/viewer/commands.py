"""Auto contrast and Restore contrast, which need no dock."""

from dataclasses import replace

from napari.layers import Image

from .layers.family import source_of
from .preview.lookup_table import obstacle
from .session import Session

TO_THE_DOCK = "Use Plugins > napari-histeq > Enhance contrast."


def _selected_sources(session: Session) -> list[Image]:
    layers = session.viewer.layers
    meant = [source_of(each, layers) for each in layers if each in layers.selection]
    sources = [each for each in dict.fromkeys(meant) if isinstance(each, Image)]
    if not sources:
        raise ValueError("Select an image layer first.")
    return sources


def auto_contrast(session: Session) -> list[str]:
    """Turn on Display only under `auto`. Return a sentence for each layer that cannot have it."""
    editor = session.editor
    refusals = []
    for layer in _selected_sources(session):
        group = editor.group_of(layer)
        for member, state in group.items():
            # Tuning that is on show stays. Any that was left behind would come as a surprise.
            if member not in session.displays or session.displays[member].shown is None:
                state = replace(state, settings=editor.defaults_for(member))
            settings = state.settings.with_value("method", "auto")
            group[member] = replace(
                state, settings=settings, curve=None, display_only=True, hold=None
            )
        adjusted = session.adjuster.together(group)[layer]
        if why_not := obstacle(adjusted, session.adjuster.view(adjusted)):
            refusals.append(f"No Auto contrast for {layer.name!r}: {why_not}. {TO_THE_DOCK}")
            continue
        editor.states |= group
        session.end_trial(layer)
    editor.start_gains()
    editor.changed.emit()
    return refusals


def restore_contrast(session: Session) -> None:
    """Give the selected layers their own colormaps and contrast limits back."""
    editor = session.editor
    for layer in _selected_sources(session):
        session.end_trial(layer)
        if (state := editor.states.get(layer)) and state.hold in (None, "idle"):
            editor.states[layer] = replace(state, display_only=False, hold="idle")
    editor.changed.emit()
