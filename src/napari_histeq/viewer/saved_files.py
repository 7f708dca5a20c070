"""Save and Load: the selected layers' settings, curves and looks, to a file and back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from napari.layers import Image

from .._drafts import AnyPath
from .._matching import match_channels
from ..adjustment.fitted import Fit
from ..adjustment.settings import Settings
from ..adjustment.storage import SavedFile, SavedLayer, write_file
from .editing.looks import check_look, give_look, look_of, on_show
from .editing.merges import pictures_of, split_channels
from .editing.selection import SelectionEditor
from .editing.state import USER_DECISIONS, FixedCurve, LayerState
from .layers.channel_limits import has_moved_limits
from .layers.colormap import own_limits
from .layers.covers import set_visible
from .layers.family import family_of
from .preview.lookup_table import why_no_curve
from .session import Session


def _listed(names: Sequence[object]) -> str:
    return ", ".join(map(repr, names))


def as_saved(layer: Image, settings: Settings) -> SavedLayer:
    """Return a layer's settings, with what they take from the layer itself."""
    limits = None
    if settings.grey_range == "contrast_limits":
        low, high = map(float, own_limits(layer))
        limits = low, high
    look = look_of(layer)
    return SavedLayer(layer.name, settings, is_rgb=layer.rgb, look=look, contrast_limits=limits)


def current_channels(editor: SelectionEditor) -> list[SavedLayer]:
    """Return the settings of the selected layer's split channels, unless they are all alike."""
    channels = [
        as_saved(layer, editor.state_of(layer).settings)
        for layer in editor.with_split_channels(editor.selected[:1])
    ]
    is_alike = all(each.values() == channels[0].values() for each in channels)
    return [] if is_alike else channels


def _curve_of(session: Session, layer: Image) -> Callable[[], Fit] | str:
    """Return the work that finds a layer's curve, or else why it has none."""
    group = session.editor.group_of(layer)
    if curve := group[layer].curve:
        return lambda: curve.fit
    session.adjuster.verify(group)
    try:
        adjusted = session.adjuster.together(group)[layer]
        return why_no_curve(adjusted) or adjusted.curves
    except ValueError:
        return "none is on show"


def _capture(
    session: Session, layers: Sequence[Image]
) -> tuple[Callable[[], list[SavedLayer]], str]:
    """Return the work that gives some layers as they are now, and why any lacks a curve."""
    editor = session.editor
    curves = [_curve_of(session, layer) for layer in layers]
    entries = [
        replace(
            as_saved(layer, editor.state_of(layer).settings),
            look=look_of(on_show(layer, session.viewer.layers)),
        )
        for layer in layers
    ]

    def work() -> list[SavedLayer]:
        fits = [None if isinstance(curve, str) else curve() for curve in curves]
        return [replace(entry, fit=fit) for entry, fit in zip(entries, fits, strict=True)]

    return work, next((curve for curve in curves if isinstance(curve, str)), "")


def tuned_curves(session: Session) -> Callable[[], list[SavedLayer]]:
    """Return the work that gives the curves of the selected picture, or raise an error."""
    editor = session.editor
    is_in_use = session.is_enhance_open or editor.layer in editor.states
    if editor.layer is None or not is_in_use or editor.current.hold in USER_DECISIONS:
        raise ValueError("There are no tuned curves: preview an image in Enhance contrast first.")
    editor.ensure_states()
    work, reason = _capture(session, editor.with_split_channels([editor.layer]))
    if reason:
        raise ValueError(f"There is no tuned curve for {editor.layer.name!r}, as {reason}.")
    return work


def _layers_to_save(session: Session) -> list[Image]:
    """Return a layer for each of the targets' adjustments."""
    editor = session.editor
    curves = [editor.state_of(layer).curve for layer in editor.targets]
    if all(each is not None and each == curves[0] for each in curves):
        return editor.selected[:1]
    if editor.one_curve:
        return [pool[0] for pool in editor.pools]
    return [each for each in session.viewer.layers if each in editor.targets]


def saving(session: Session, path: AnyPath, keep_both: bool) -> Callable[[], str]:
    """Return the work, for any thread, of saving the targets. It says what it saved."""
    editor = session.editor
    editor.ensure_states()
    layers = _layers_to_save(session)
    capture, reason = _capture(session, layers)
    state = editor.current
    blank = SavedLayer("", state.settings, state.curve.fit if state.curve else None)
    if not layers and blank.fit is None:
        reason = "none is on show"
    one_curve = editor.one_curve

    shown = [on_show(each, session.viewer.layers) for each in editor.targets]
    looks = [look_of(each) for each in shown]
    lacks_colours = len(layers) == 1 and any(each.colormap != looks[0].colormap for each in looks)
    left_out = ". Their colormaps differ, and are left out" if lacks_colours else ""
    if any(has_moved_limits(each) for each in shown if each not in editor.targets):
        left_out += ". The contrast limits that you gave the result are left out"

    def work() -> str:
        saved = [replace(e, one_curve=one_curve, keep_both=keep_both) for e in capture() or [blank]]
        if lacks_colours:
            saved = [replace(saved[0], look=replace(looks[0], colormap=None))]
        write_file(path, saved)
        missing = _listed([each.name for each in saved if each.fit is None])
        if len(saved) < 2:
            what = f"the settings, but no curve, as {reason}" if reason else "settings and curve"
        elif missing:
            what = f"{len(saved)} layers' settings, but no curve for {missing}, as {reason}"
        else:
            what = f"the settings and curves of {len(saved)} layers"
        return what + left_out

    return work


def _loaded(state: LayerState, saved: SavedLayer, file: SavedFile, group: object) -> LayerState:
    name = saved.name if len(file.layers) > 1 else None
    curve = None if saved.fit is None else FixedCurve(saved.fit, file.path, name, saved.look)
    settings = replace(
        saved.settings,
        decimal_mark=state.settings.decimal_mark,
        # A gain that was found anew would make the picture differ from the saved one.
        display_gain=saved.settings.display_gain or 1.0,
    )
    return replace(state, settings=settings, curve=curve, group=group)


def _load_one(session: Session, file: SavedFile) -> None:
    """Give all targets the one adjustment of a file."""
    editor = session.editor
    (saved,) = file.layers
    is_single = len(editor.targets) < 2
    editor.wants_group = saved.one_curve and is_single
    group = object() if saved.one_curve and not is_single else None
    editor.edit(partial(_loaded, saved=saved, file=file, group=group))
    if saved.look is not None:
        editor.share_look(saved.look, editor.targets)


def _groups(entries: Mapping[Image, SavedLayer]) -> dict[Image, object]:
    """Return a group for each layer that is to share its curve with another, as when saved."""
    curves = {layer: each.fit and each.fit.to_data() for layer, each in entries.items()}
    groups: dict[Image, object] = {}
    for layer, own in entries.items():
        sharing = [other for other in entries if entries[other] is own]
        if not own.one_curve:  # Some of the layers that were saved may have made a group.
            sharing = [other for other in entries if own.fit and curves[other] == curves[layer]]
        if len(sharing) > 1:
            groups[layer] = groups.get(sharing[0], object())
    return groups


def _split_if_need_be(session: Session, file: SavedFile) -> str:
    """Split a selected layer that has a file's channels, and say so. Each needs its own look."""
    editor = session.editor
    layers = session.viewer.layers
    if len(editor.with_split_channels(editor.targets)) != 1:
        return ""
    (layer,) = editor.targets
    axis = session.adjuster.channel_axis(layer, editor.state_of(layer))
    if axis is None and layer.rgb and not any(e.fit and e.fit.options.rgb for e in file.layers):
        axis = -1  # napari takes three channels on the last axis for colours.
    if axis is None or layer.data.shape[axis] != len(file.layers):
        return ""
    channels = split_channels(layer, axis)
    editor.hold(layer, "idle")
    session.update()
    for each in family_of(layer, layers):
        set_visible(each, False)
    layers.extend(channels)
    layers.selection = set(channels)
    return f"{layer.name!r} is now hidden, and split into a layer for each channel."


def _match(file: SavedFile, layers: Sequence[Image]) -> tuple[dict[Image, SavedLayer], list[str]]:
    """Return the entry of a file for each layer that has one, and what the user should know."""
    by_name = {each.name: each for each in file.layers}
    matches = match_channels(list(by_name), [layer.name for layer in layers])
    pairs = zip(layers, matches.keys, strict=True)
    entries = {layer: by_name[str(key)] for layer, key in pairs if key is not None}
    notes = []
    if matches.by_order:
        notes.append(f"No name matches, so {_listed(list(by_name))} were given out by order.")
    if unmatched := [layer.name for layer in layers if layer not in entries]:
        notes.append(f"{file.path.name} has nothing for {_listed(unmatched)}, left unchanged.")
    if matches.unused:
        notes.append(f"No layer matches {_listed(matches.unused)}.")
    return entries, notes


def load(session: Session, file: SavedFile) -> str:
    """Give the selected layers what a file holds, and return what the user should know of it."""
    editor = session.editor
    for saved in file.layers:
        check_look(saved.look, file.path.name)
    if len(file.layers) == 1:
        _load_one(session, file)
        return file.note

    notes = [file.note, _split_if_need_be(session, file)]
    # One split channel stands for its whole picture.
    wanted = editor.with_split_channels(editor.targets)
    if len(editor.targets) > 1 and not editor.one_curve:
        wanted = editor.targets
    # The channels of one picture serve each of several pictures.
    parts = pictures_of(wanted, session.viewer.layers)
    if len(wanted) <= len(file.layers) or any(len(part) == 1 for part in parts):
        parts = [[each for each in session.viewer.layers if each in wanted]]
    entries: dict[Image, SavedLayer] = {}
    for part in parts:
        found, remarks = _match(file, part)
        entries |= found
        notes += remarks
    if not entries:
        names = _listed([each.name for each in file.layers])
        raise ValueError(
            f"{file.path.name} is for {len(file.layers)} layers: {names}. "
            "Select layers of those names, or as many layers, and load it again."
        )

    groups = _groups(entries)
    # Inverted colormaps need one blending and the others another. Any other is left as it is.
    blendings = {each.look.blending for each in file.layers if each.look}
    needs_blending = "minimum" in blendings | {layer.blending for layer in entries}
    for layer, saved in entries.items():
        editor.edit(partial(_loaded, saved=saved, file=file, group=groups.get(layer)), [layer])
        if saved.look is not None:
            give_look(layer, saved.look if needs_blending else replace(saved.look, blending=None))
    return " ".join(dict.fromkeys(filter(None, notes)))
