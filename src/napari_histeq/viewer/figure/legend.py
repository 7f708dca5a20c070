"""A figure's legend: how each image was adjusted, in which colour it shows, and the layout."""

import importlib.metadata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from napari.layers import Image

from ...adjustment.request import Request
from ...adjustment.storage import steps_in
from ...methods.table import METHODS
from ...pixels import DarkCurve
from ..layers.colormap import own_colormap
from ..layers.layer_record import Record
from ..layers.limits import with_gain
from ..session import Session
from .canvas import ShownImage, images_in, on_canvas
from .layout import Layout

#: How every legend begins.
OPENING = "Contrast was adjusted in napari with napari-histeq"
LINEAR_METHODS = ("stretch",)
#: How the citation of a method begins if no paper defines it.
OUR_OWN = "Defined by"
COLOUR_MODES = {"chroma": "on luma, keeping chroma", "luma": "on luma", "value": "on HSV value"}
#: The options of a record that do not change what the picture looks like.
UNSEEN_OPTIONS = ("curve_from", "dtype")
#: A curve is searched at this many values for its black and white points.
PROBES = 2**16 + 1
#: A curve's flat ends are mentioned if they take more than this share of its grey range.
FLAT_SHARE = 0.02


def _joined(words: Sequence[str]) -> str:
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def _number(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _named(value: Any) -> str:
    """Return words for a mask or a reference in a record."""
    if isinstance(value, dict):
        return str(value.get("layer", "another image"))
    return f"slice {value}"


def _changed_parameters(record: Mapping[str, Any]) -> list[str]:
    known = METHODS[record["method"]].parameters
    words = []
    for name, value in record["parameters"].items():
        if name == "reference":
            words.append(f"matched to {_named(value)}")
        # Split channels start on another strength, so no value of it goes without saying.
        elif name == "strength" or (name in known and value != known[name].default):
            values = value if isinstance(value, list | tuple) else [value]
            words.append(f"{name.replace('_', ' ')} {' x '.join(map(_number, values))}")
    return words


def _changed_options(image: ShownImage, record: Mapping[str, Any]) -> list[str]:
    # A file's record lists only the options that were given.
    options = Request("auto").options | record["options"]
    words = []
    ends = options["value_range"]
    if isinstance(ends, list) and all(isinstance(each, list | None) for each in ends):
        ranges = [" to ".join(map(_number, each)) if each else "automatic" for each in ends]
        words.append(f"grey ranges {_joined(ranges)}")
    elif isinstance(ends, list):
        words.append(f"grey range {_number(ends[0])} to {_number(ends[1])}")
    elif ends == "dtype":
        words.append("over the type's whole range")
    elif ends is not None:
        words.append("background left unchanged")
    if options["ignore"]:
        words.append(f"value {_joined([*map(_number, options['ignore'])])} left unchanged")
    if options["mask"]:
        words.append(f"fitted within the mask {_named(options['mask'])}")
    if options["bins"]:
        words.append(f"{options['bins']} bins")
    if options["rgb"]:
        words.append(COLOUR_MODES[options.get("colour", "luma")])
    apart = _axes_apart(image, options)
    if options["channel_axis"] is not None:
        words.append("each channel separately")
    if apart:
        words.append(f"each {'slice' if len(options['axes']) <= 2 else 'volume'} separately")
    return words


def _axes_apart(image: ShownImage, options: Mapping[str, Any]) -> list[int]:
    """Return the axes, other than the channels', along which the curves differ."""
    if options["axes"] is None:
        return []
    ndim = image.layer.ndim
    axes = np.atleast_1d(options["axes"]).tolist()
    pooled = {axis % ndim for axis in axes} | {options["channel_axis"]}
    sizes = enumerate(image.layer.data.shape[:ndim])
    return [axis for axis, size in sizes if size > 1 and axis not in pooled]


def _display(image: ShownImage) -> list[str]:
    """Return what napari's own controls add to an adjustment."""
    layer = image.layer
    words = []
    low, high = layer.contrast_limits
    # The limits of a result with channels follow the one in view.
    has_own_limits = image.record is not None and image.record["options"]["channel_axis"] is None
    is_adjusted_copy = has_own_limits and layer is not image.source
    if is_adjusted_copy and [low, high] != list(layer.contrast_limits_range):
        words.append(f"then displayed from {_number(low)} to {_number(high)}")
    elif image.record is not None and "display_gain" in image.record:
        words.append(f"display gain {_number(image.record['display_gain'])}")
    if layer.gamma != 1:
        words.append(f"gamma {layer.gamma:.3g}")
    return words


def _has_loaded_curve(image: ShownImage) -> bool:
    return image.record is not None and "fit" in image.record["options"].get("curve_from", ())


def _pool(record: Record) -> list[object]:
    """Return the layers or the file that a record's curve was fitted to."""
    origin = record["options"].get("curve_from", {"layer": record["source"]})
    return origin if isinstance(origin, list) else [origin]


def _what_was_done(step: Mapping[str, Any]) -> object:
    return {key: value for key, value in step.items() if key != "source"}


def _share_curve(one: ShownImage, other: ShownImage) -> bool:
    """Tell whether equal values are known to look equal in two images."""
    if one.record is None or other.record is None or _display(one) != _display(other):
        return False
    if list(map(_what_was_done, one.earlier_steps)) != list(
        map(_what_was_done, other.earlier_steps)
    ):
        return False
    if one.curves and other.curves:
        return one.curves == other.curves
    if _has_loaded_curve(one) or _has_loaded_curve(other):
        return False  # The file may have changed between the two.

    def fitting(record: Record) -> object:
        options = {k: v for k, v in record["options"].items() if k not in UNSEEN_OPTIONS}
        return record["method"], record["parameters"], options, record["grey_ranges"], _pool(record)

    return fitting(one.record) == fitting(other.record)


def _is_left_dark(image: ShownImage) -> bool:
    fit = image.curve
    return fit is not None and all(isinstance(curve, DarkCurve) for curve in fit.adjustments)


def _adjustment(image: ShownImage, record: Record, names: list[str], elsewhere: list[str]) -> str:
    """Return words for what some layers on the canvas show, and some that are not share."""
    if image.fit is not None and all(each is None for each in image.fit.adjustments):
        return "not at all, as there are too few grey values"
    method = METHODS.get(record["method"])
    if method is None:
        return f"with the method {record['method']!r}"
    details = [method.title.partition(":")[0], *_changed_parameters(record)]
    if _is_left_dark(image):
        return f"kept dark, as it holds only noise ({details[0]})"
    if _has_loaded_curve(image):
        details.append("fitted beforehand")
    else:
        details += _changed_options(image, record)
        if len(names + elsewhere) > 1 and len(_pool(record)) == 1:
            details.append(f"fitted to {_named(_pool(record)[0])}")
    text = ", ".join(details + _display(image))
    if not method.citation.startswith(OUR_OWN):
        text += f"; {method.citation}"
    if method.is_local:
        return f"locally, so that equal values may look different ({text})"
    is_linear = method.name in LINEAR_METHODS and image.layer.gamma == 1
    kind = "linear" if is_linear else "non-linear"
    if elsewhere:
        return f"with the same {kind} curve as {_joined(elsewhere)} ({text})"
    if len(names) > 1:
        return f"with one shared {kind} curve ({text})"
    is_own = _pool(record) == [{"layer": record["source"]}]
    return f"with {'its own' if is_own else 'a'} {kind} curve ({text})"


def _earlier_step(image: ShownImage, step: Mapping[str, Any]) -> str:
    """Return words for a step that came before what an image shows. It may be from any file."""
    try:
        if channels := step.get("per_channel"):
            each = [
                f"channel {name} {_in_turn(image, steps_in(own))}" for name, own in channels.items()
            ]
            return f"channel by channel ({'; '.join(each)})"
        method = METHODS[step["method"]]
        details = ", ".join([*_changed_parameters(step), *_changed_options(image, step)])
    except (KeyError, TypeError, ValueError, AttributeError, IndexError):
        return "by an earlier enhancement, whose settings are not known"
    citation = "" if method.citation.startswith(OUR_OWN) else method.citation
    remarks = "; ".join(filter(None, [details, citation]))
    return f"with {method.title.partition(':')[0]}" + (f" ({remarks})" if remarks else "")


def _in_turn(image: ShownImage, steps: Sequence[Mapping[str, Any]], *last: str) -> str:
    """Return words for some earlier steps, and for what came after them."""
    return ", then ".join([*(_earlier_step(image, each) for each in steps), *last])


def _limits_and_gamma(layer: Image) -> str:
    low, high = layer.contrast_limits
    limits = f"from {_number(low)} to {_number(high)}"
    if layer.gamma == 1:
        return f"linearly, {limits}"
    return f"non-linearly, {limits} with gamma {layer.gamma:.3g}"


def _black_and_white(image: ShownImage) -> tuple[float, float] | None:
    """Return the last of the true values to show as black and the first as white, if known."""
    layer = image.layer
    if image.record is None:
        return layer.contrast_limits[0], layer.contrast_limits[1]
    # A colormap holds one curve. Any other layer may have several slices' curves in view.
    if layer is not image.source and image.record and _axes_apart(image, image.record["options"]):
        return None
    fit = image.curve
    curves = [] if fit is None else list(fit.adjustments)
    if fit is None or len(curves) != 1 or curves[0] is None or _is_left_dark(image):
        return None
    probes = np.linspace(curves[0].source.low, curves[0].source.high, PROBES)
    values = np.unique(probes.astype(fit.options.dtype))
    if fit.options.rgb:
        shown = np.asarray(fit.apply(np.dstack([values] * 3)))[0, :, 0]
    else:
        shown = np.asarray(fit.apply(values[None]))[0]
    if layer is not image.source:  # The source's own limits belong to the curve in its colormap.
        shown = np.clip(shown.astype(float), *layer.contrast_limits)
    rising = np.flatnonzero(shown[1:] != shown[:-1])
    return (values[rising[0]].item(), values[rising[-1] + 1].item()) if rising.size else None


def _points(image: ShownImage, true_ends: tuple[float, float]) -> str:
    """Return the black and white points as the dock shows them, and what else the eye sees."""
    black, white = true_ends
    remarks = []
    curve = None if image.curve is None else next(iter(image.curve.adjustments))
    if image.record is not None and curve is not None:
        grey = curve.source
        if image.record["method"] not in LINEAR_METHODS:
            if white - black < (1 - FLAT_SHARE) * (grey.high - grey.low):
                remarks.append(f"brightness rises from {_number(black)} to {_number(white)}")
            black, white = grey.low, grey.high
        gain = image.record.get("display_gain", 1)
        # Values above a chosen range stay as they are, and the gain leaves them room.
        if gain < 1 and grey.is_given and grey == curve.target:
            _, full = with_gain((grey.low, grey.high), gain)
            remarks.append(f"values above {_number(grey.high)} brighten up to {full:.4g}")
    text = f"black point {_number(black)}, white point {_number(white)}"
    return f"{text} ({', and '.join(remarks)})" if remarks else text


def _colour_and_ends(image: ShownImage) -> str:
    colour = "RGB" if image.layer.rgb else own_colormap(image.layer).name
    if colour.startswith(("[unnamed", "custom")):
        colour = image.colour
    text = f"{image.name} in {'grey' if colour == 'gray' else colour}"
    if ends := _black_and_white(image):
        return f"{text}, {_points(image, ends)}"
    if image.record is None:
        return text
    # With several curves in view, no two numbers hold everywhere. These enclose them.
    lows, highs = zip(*image.record["grey_ranges"], strict=True)
    return f"{text}, within the grey range {_number(min(lows))} to {_number(max(highs))}"


def _sentences(clauses: Sequence[str], images: Sequence[ShownImage]) -> str:
    version = importlib.metadata.version("napari-histeq")
    colours = dict.fromkeys(map(_colour_and_ends, images))
    return f"{OPENING} {version}: {'; '.join(clauses)}. Display: {'; '.join(colours)}."


def layout_legend(channels: Sequence[str], layout: Layout, bar_label: str) -> str:
    """Return the sentences on the panels and the scale bar, which go after the rest."""
    text = ""
    if channels:
        names = _joined(channels)
        look = "dark on white" if layout.panels == "inverted" else "in grey"
        text += f" Panels: {names} {look}, then their merge."
    if bar_label:
        text += f" Scale bar: {bar_label}."
    return text


def linear_legend(images: Sequence[ShownImage]) -> str:
    """Return the legend of some images while they show their true values."""
    clauses = [
        f"{image.name} {_in_turn(image, image.earlier_steps, _limits_and_gamma(image.layer))}"
        for image in images
    ]
    return _sentences(clauses, images)


def legend(session: Session, pictured: Sequence[ShownImage] | None = None) -> str:
    """Return the legend of what is on the canvas or of some of it, or nothing if no image is."""
    images = images_in(session)
    shown = on_canvas(session, images)
    if pictured is not None:
        layers = [image.layer for image in pictured]
        shown = [image for image in shown if image.layer in layers]
    left = shown
    clauses = []
    while left:
        image = left[0]
        sharing = [each for each in images if each is image or _share_curve(image, each)]
        names = list(dict.fromkeys(each.name for each in left if each in sharing))
        elsewhere = list(dict.fromkeys(each.name for each in sharing if each.name not in names))
        left = [each for each in left if each not in sharing]
        # The layer that a curve was fitted to knows more about it than those that loaded it.
        image = min(sharing, key=_has_loaded_curve)
        if image.record is None:
            last = _limits_and_gamma(image.layer)
        else:
            last = _adjustment(image, image.record, names, elsewhere)
        clauses.append(f"{_joined(names)} {_in_turn(image, image.earlier_steps, last)}")
    return _sentences(clauses, shown) if clauses else ""
