"""What Enhance contrast should tell its user about the selected layers."""

from dataclasses import replace

from napari.layers import Image

from .._checks import is_real
from ..methods.spec import Needs
from ..methods.table import METHODS
from .editing.looks import look_of, on_show
from .editing.merges import pictures_of
from .editing.state import LayerState
from .layers.compat import has_colour_bar
from .layers.family import channels_with, generation, is_preview
from .layers.layer_record import record_of
from .layers.snapshot import AdjustedLayer, Snapshot
from .preview.lookup_table import obstacle, varying_axes
from .session import Session

MAY_FLICKER = (
    "With a grey range in numbers, each slice is adjusted by itself, so a movie can flicker. "
    "An automatic range, or percentiles, keep it steady."
)
HOLDS = {
    "derived": "This new layer shows as it is. Tick Preview, or change a setting, to adjust it.",
    "result": "This layer has been enhanced already. Tick Preview to enhance it again.",
}


def is_on_trial(session: Session) -> bool:
    """Tell whether another dock's preview is on one of the targets."""
    return session.trial is not None and session.trial.layer in session.editor.targets


def why_not_display_only(session: Session) -> str:
    """Return why a colormap cannot show the targets' results, or nothing if it can."""
    targets = session.adjusted_targets(as_preview=True).values()
    return next(filter(None, (obstacle(each, session.adjuster.view(each)) for each in targets)), "")


def _may_flicker(adjusted: AdjustedLayer) -> bool:
    """Tell whether a method that is steady from slice to slice has been kept from being so."""
    request = adjusted.request
    ends = request.value_range
    if METHODS[request.method].needs is not Needs.NOISE_AND_TILES or not isinstance(ends, tuple):
        return False
    has_slices = bool(set(varying_axes(adjusted)) - {request.channel_axis})
    return has_slices and all(map(is_real, ends))


def _mask_caveat(adjusted: AdjustedLayer) -> str:
    request = adjusted.request
    mask = request.mask
    reference = request.parameters.get("reference")
    if not (isinstance(mask, Snapshot) and isinstance(reference, Snapshot)):
        return ""
    is_alike = adjusted.image.shape()[-reference.ndim :] == reference.shape()
    if is_alike and (mask.ndim <= reference.ndim or request.mask_all_slices):
        return ""
    return f"The mask does not fit the shape of {reference.title}, so all of that is counted."


def caveat(adjusted: AdjustedLayer) -> str:
    """Return what the user should know of a request that may not do what they mean."""
    request = adjusted.request
    if doubts := METHODS[request.method].doubts(request.parameters):
        return doubts[0]
    return MAY_FLICKER if _may_flicker(adjusted) else _mask_caveat(adjusted)


def misleading_colour_bar(session: Session) -> Image | None:
    """Return a visible result or preview whose colour bar is on."""
    for layer in session.viewer.layers:
        is_made_here = record_of(layer) is not None or is_preview(layer)
        if isinstance(layer, Image) and is_made_here and layer.visible and has_colour_bar(layer):
            return layer
    return None


def _as_applied(state: LayerState) -> object:
    settings = state.settings
    plain = replace(settings, tuned=(), is_additive=False, display_gain=None, earlier_scope="layer")
    return plain, settings.parameters, state.mask, state.reference


def _only_previewed(session: Session) -> str:
    targets = session.editor.targets
    others = [
        layer
        for layer, display in session.displays.items()
        if display.shown
        and layer not in targets
        and not (display.shown.plan.display_only or display.shown.plan.is_trial)
    ]
    if not others:
        return ""
    count = "1 other is" if len(others) == 1 else f"{len(others)} others are"
    return f"{count} only previewed, and left out of Apply."


def _only_noise(session: Session) -> list[str]:
    """Return a sentence for each layer, selected or not, that is left dark for want of a signal."""
    sentences = []
    for layer, display in session.displays.items():
        if display.shown and display.shown.adjusted.has_empty_channel:
            has_channels = display.shown.adjusted.request.channel_axis is not None
            name = f"A channel of {layer.name!r}" if has_channels else repr(layer.name)
            sentences.append(f"{name} holds only noise, so it stays dark. Stretch shows it.")
    return sentences


def _kind(layer: Image) -> object:
    return layer.dtype, layer.ndim, layer.rgb, generation(layer)


def _separate_curves(session: Session) -> str:
    """Return a sentence if a target has its own curve, and another image is adjusted too."""
    editor = session.editor
    # A loaded curve may well be the other layer's, so it gives no cause.
    adjusted = {
        layer: state
        for layer, state in editor.states.items()
        if state.curve is None and (state.hold in (None, "applied") or state.display_only)
    }
    targets = [each for each in editor.targets if each in adjusted]
    layer = next((each for each in targets if adjusted[each].group is None), None)
    if layer is None:
        return ""
    channels = channels_with(layer, session.viewer.layers)
    others = [each for each in adjusted if each not in channels and _kind(each) == _kind(layer)]
    if not others:
        return ""
    text = "With a curve for each image, their brightness cannot be compared."
    return f"{text} One curve allows that." if adjusted[layer].can_share_curve else text


def unlike_in_group(session: Session) -> list[Image]:
    """Return some images that share a target's curve but not its look, if there are any."""
    editor = session.editor
    layers = session.viewer.layers
    for target in editor.targets:
        group = [target, *(each for each in editor.group_of(target) if each is not target)]
        if len(group) == 1 or len(pictures_of(group, layers)) < len(group):
            continue
        looks = [replace(look_of(on_show(each, layers)), blending=None) for each in group]
        if any(each != looks[0] for each in looks):
            return group
    return []


def notes(session: Session) -> list[str]:
    """Return sentences on what the controls and the canvas do not make plain."""
    editor = session.editor
    if editor.layer is None:
        return []
    state = editor.current
    found = []
    if is_on_trial(session):
        found.append("Another dock has this layer on the canvas. Tick Preview to take it back.")
    elif state.hold in HOLDS:
        found.append(HOLDS[state.hold])
    if any(_as_applied(editor.state_of(each)) != _as_applied(state) for each in editor.targets):
        found.append("The selected layers' settings differ.")
    found.append(_separate_curves(session))
    display = session.displays.get(editor.layer)
    if display and display.is_coarse and state.display_only:
        found.append("This curve is too steep for a colormap to show exactly. Apply is exact.")
    found += _only_noise(session)
    found.append(_only_previewed(session))
    return list(filter(None, found))
