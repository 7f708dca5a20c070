"""Save and Load: the selected layers' settings and curves, to a file and back."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from napari.layers import Image

from .._drafts import AnyPath
from .._matching import match_channels
from ..adjustment.fitted import Fit
from ..adjustment.settings import Settings
from ..adjustment.storage import SavedFile, SavedLayer, write_file
from .editing.selection import SelectionEditor
from .editing.state import FixedCurve, LayerState
from .layers.colormap import own_limits
from .layers.snapshot import AdjustedLayer
from .preview.lookup_table import why_no_curve
from .session import Session


def as_saved(layer: Image, settings: Settings) -> SavedLayer:
    """Return a layer's settings, with what they take from the layer itself."""
    limits = None
    if settings.grey_range == "contrast_limits":
        low, high = map(float, own_limits(layer))
        limits = low, high
    return SavedLayer(layer.name, settings, is_rgb=layer.rgb, contrast_limits=limits)


def current_channels(editor: SelectionEditor) -> list[SavedLayer]:
    """Return the settings of the selected layer's split channels, unless they are all alike."""
    channels = [
        as_saved(layer, editor.state_of(layer).settings)
        for layer in editor.with_split_channels(editor.selected[:1])
    ]
    is_alike = all(each.values() == channels[0].values() for each in channels)
    return [] if is_alike else channels


def _finder(state: LayerState, adjusted: AdjustedLayer | None) -> Callable[[], Fit | None]:
    if curve := state.curve:
        return lambda: curve.fit
    if adjusted is None or why_no_curve(adjusted):
        return lambda: None
    return adjusted.curves


def _has_one_adjustment(session: Session) -> bool:
    editor = session.editor
    curves = [editor.state_of(layer).curve for layer in editor.targets]
    has_one_file = all(each is not None and each == curves[0] for each in curves)
    return len(curves) < 2 or editor.one_curve or has_one_file


def saving(session: Session, path: AnyPath, keep_both: bool) -> Callable[[], str]:
    """Return the work, for any thread, of saving the targets. It says what it saved."""
    editor = session.editor
    session.adjuster.verify({layer: editor.state_of(layer) for layer in editor.targets})
    try:
        adjusted = session.adjusted_targets()
        reasons = [why_no_curve(each) for each in adjusted.values()]
    except ValueError:
        adjusted = {}
        reasons = ["" if editor.current.curve else "none is on show"]
    reason = next(filter(None, reasons), "")

    template = SavedLayer("", editor.current.settings, None, editor.one_curve, keep_both)
    layers = editor.selected[:1]
    if not _has_one_adjustment(session):
        layers = [each for each in session.viewer.layers if each in editor.targets]
    entries = [
        replace(
            as_saved(layer, editor.state_of(layer).settings),
            one_curve=editor.one_curve,
            keep_both=keep_both,
        )
        for layer in layers
    ]
    finders = [_finder(editor.state_of(layer), adjusted.get(layer)) for layer in layers]
    if not layers and (curve := editor.current.curve):
        template = replace(template, fit=curve.fit)

    def work() -> str:
        saved = [replace(each, fit=find()) for each, find in zip(entries, finders, strict=True)]
        write_file(path, saved or [template])
        missing = [each.name for each in saved if each.fit is None]
        if len(saved) < 2:
            return f"the settings, but no curve, as {reason}" if reason else "settings and curve"
        if not missing:
            return f"the settings and curves of {len(saved)} layers"
        return f"{len(saved)} layers' settings, but no curve for {_listed(missing)}, as {reason}"

    return work


def _listed(names: Sequence[object]) -> str:
    return ", ".join(map(repr, names))


def _groups(file: SavedFile) -> dict[str, object]:
    """Return a group for each of a file's layers that shared its curve with another."""
    curves = {each.name: each.fit.to_data() for each in file.layers if each.fit is not None}
    groups: dict[str, object] = {}
    for name, curve in curves.items():
        sharing = [other for other in curves if curves[other] == curve]
        if len(sharing) > 1:
            groups[name] = groups.get(sharing[0], object())
    return groups


def _loaded(state: LayerState, saved: SavedLayer, file: SavedFile, group: object) -> LayerState:
    name = saved.name if len(file.layers) > 1 else None
    curve = None if saved.fit is None else FixedCurve(saved.fit, file.path, name)
    settings = replace(saved.settings, decimal_mark=state.settings.decimal_mark)
    return replace(state, settings=settings, curve=curve, group=group)


def load(session: Session, file: SavedFile) -> str:
    """Give the selected layers what a file holds, and return what the user should know of it."""
    editor = session.editor
    if len(file.layers) == 1:
        (saved,) = file.layers
        is_single = len(editor.targets) < 2
        editor.wants_group = saved.one_curve and is_single
        group = object() if saved.one_curve and not is_single else None
        editor.edit(partial(_loaded, saved=saved, file=file, group=group))
        return file.note

    # One split channel stands for its whole picture.
    wanted = (
        editor.targets if len(editor.targets) > 1 else editor.with_split_channels(editor.targets)
    )
    layers = [each for each in session.viewer.layers if each in wanted]
    by_name = {each.name: each for each in file.layers}
    matches = match_channels(list(by_name), [layer.name for layer in layers])
    if not any(key is not None for key in matches.keys):
        raise ValueError(
            f"{file.path.name} is for {len(by_name)} layers: {_listed(list(by_name))}. "
            "Select layers of those names, or as many layers, and load it again."
        )
    groups = _groups(file)
    for layer, key in zip(layers, matches.keys, strict=True):
        if key is not None:
            saved = by_name[str(key)]
            editor.edit(
                partial(_loaded, saved=saved, file=file, group=groups.get(saved.name)), [layer]
            )

    notes = [file.note]
    if matches.by_order:
        notes.append(f"No name matches, so {_listed(list(by_name))} were given out by order.")
    pairs = zip(layers, matches.keys, strict=True)
    if unmatched := [layer.name for layer, key in pairs if key is None]:
        notes.append(f"{file.path.name} has nothing for {_listed(unmatched)}, left unchanged.")
    if matches.unused:
        notes.append(f"No layer matches {_listed(matches.unused)}.")
    return " ".join(filter(None, notes))
