"""The record that a result layer keeps of how it was made, in plain JSON values."""

import importlib.metadata
import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NotRequired, TypedDict, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from ...adjustment.adjusted import Adjusted
from ...adjustment.fitted import Fit
from ...adjustment.image_source import Pool
from ...adjustment.storage import steps_in
from ...methods.table import METHODS
from ...pixels import ChannelRanges, PerHistogram
from .attached import attach, attached
from .limits import channels_of
from .snapshot import AdjustedLayer, Snapshot

if TYPE_CHECKING:
    from napari.layers import Layer

KEY = "histeq"
L = TypeVar("L", bound="Layer")


class Record(TypedDict):
    """What `metadata["histeq"]` holds. Parameters and options are as JSON gives them."""

    method: str
    parameters: dict[str, Any]
    options: dict[str, Any]
    source: str
    grey_ranges: list[list[float]]
    shape: NotRequired[list[int]]
    version: NotRequired[str]
    level: NotRequired[int]
    call: NotRequired[str]
    display_gain: NotRequired[float]
    #: The steps that the source had been through, the first of them first.
    earlier: NotRequired[list[dict[str, Any]]]


@dataclass(frozen=True)
class _Inputs:
    """Weak references to the layers that a result was made from, by their argument's name."""

    layers: "dict[str, Callable[[], Layer | None]]"


@dataclass(frozen=True)
class _GivenName:
    """The name that a result was made with."""

    name: str


def _plain(value: object) -> object:
    """Return a value for JSON. Layers and images are described, not stored."""
    if isinstance(value, Snapshot):
        return {"layer": value.name}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, tuple | list | range) or (
        isinstance(value, np.ndarray) and value.ndim < 2
    ):
        return [_plain(each) for each in value]
    return value


def _image_or_index(value: object) -> object:
    if value is None or isinstance(value, Snapshot | int | np.integer | tuple):
        return _plain(value)
    return {"array": [int(n) for n in np.shape(cast(ArrayLike, value))]}


def _layer_names(record: Record) -> dict[str, str]:
    """Return the names of the layers in a record, by their argument's name."""
    given = {"layer": {"layer": record["source"]}, **record["parameters"], **record["options"]}
    if isinstance(pooled := given.get("curve_from"), list):
        given |= {f"curve_from_{place}": each for place, each in enumerate(pooled)}
    return {
        argument: str(value["layer"])
        for argument, value in given.items()
        if isinstance(value, dict) and "layer" in value
    }


def _load_fit_call(curve: Mapping[str, object]) -> str:
    if "name" in curve:
        return f"hq.load_fit({curve['fit']!r}, layer={curve['name']!r})"
    return f"hq.load_fit({curve['fit']!r})"


def _call(record: Record, names: Mapping[str, str], rgb: bool, ndim: int) -> str:
    """Return a record as Python. An image that is not among the names is left as a variable."""

    def code(argument: str, value: object) -> str:
        if argument in names:
            return f"viewer.layers[{names[argument]!r}]"
        if isinstance(value, dict):
            return _load_fit_call(value) if value.get("fit") else argument
        if argument == "curve_from" and isinstance(value, list):
            return f"[{', '.join(code(f'curve_from_{i}', each) for i, each in enumerate(value))}]"
        return repr(tuple(value) if isinstance(value, list) else value)

    options = record["options"]
    keeps_hue = rgb and options["channel_axis"] not in (-1, ndim)
    usual = {"axes": [-2, -1], "rgb": keeps_hue, "colour": "luma"}
    if keeps_hue and record["method"] in METHODS:
        usual["colour"] = METHODS[record["method"]].colour
    unusual = {name: value for name, value in options.items() if value != usual.get(name)}
    lines = [code("layer", {}), repr(record["method"])]
    arguments = record["parameters"] | unusual
    if isinstance(curves := options.get("curve_from"), dict) and "fit" in curves:
        arguments = {"curve_from": curves}  # It brings all the rest.
    lines += [f"{name}={code(name, value)}" for name, value in arguments.items()]
    listed = "".join(f"    {line},\n" for line in lines)
    return f"import napari_histeq as hq\n\nviewer.add_layer(hq.equalize_layer(\n{listed}))\n"


def _grey_ranges(
    channels: PerHistogram[ChannelRanges], channel_axis: int | None
) -> list[list[float]]:
    """Return one range for each channel, which may have an entry for each plane of a reference."""
    axes = range(len(channels.shape))
    kept = None if channel_axis is None or not axes else axes[channel_axis]
    first = channels.at({axis: 0 for axis in axes if axis != kept})
    return [cast(list[float], _plain([own.grey.low, own.grey.high])) for own in first]


def _curve_origins(adjusted: AdjustedLayer) -> Snapshot | list[Snapshot] | None:
    """Return the other layer, or the pooled layers, that the curves were fitted to."""
    origin = adjusted.request.curve_from
    if not isinstance(origin, Adjusted):
        return None
    if isinstance(origin.image, Pool):
        return [cast(Snapshot, image) for image, _ in origin.image.members]
    return cast(Snapshot, origin.image)


def steps_of(metadata: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return all the steps that a layer's pixels have been through, the first of them first."""
    return steps_in(metadata.get(KEY))


def take_record_from_file(layer: "Layer") -> None:
    """Give an image the steps that its file has a record of. napari's readers pass over them."""
    if KEY in layer.metadata or not hasattr(layer, "rgb") or not layer.source.path:
        return
    from ...files.file_record import read_record  # Scripts that only use arrays need not load it.

    if steps := steps_in(read_record(Path(layer.source.path))):
        *earlier, last = steps
        layer.metadata = {**layer.metadata, KEY: last | ({"earlier": earlier} if earlier else {})}


def make_record(adjusted: AdjustedLayer) -> Record:
    """Return the record of an adjusted layer."""
    source = adjusted.image
    asked = adjusted.request
    request = adjusted.effective_request
    checked = adjusted.stack.options
    parameters = adjusted.parameters
    if "reference" in asked.parameters:
        parameters["reference"] = _image_or_index(asked.parameters["reference"])
    options = {name: _plain(value) for name, value in request.options.items() if name != "mask"}
    options["rgb"] = checked.rgb
    options["colour"] = checked.colour
    options["ignore"] = [value for value in checked.ignore if math.isfinite(value)] or None
    options["mask"] = _image_or_index(request.mask)
    options["dtype"] = None if request.dtype is None else checked.out_dtype.name
    if request.mask_all_slices:
        options["mask_all_slices"] = True
    origins = _curve_origins(adjusted)
    if origins is not None:
        options["curve_from"] = _plain(origins)
    elif isinstance(asked.curve_from, Fit):
        named = {} if asked.curve_name is None else {"name": asked.curve_name}
        options["curve_from"] = {"fit": asked.curve_file} | named
    record: Record = {
        "method": asked.method,
        "parameters": parameters,
        "options": options,
        "source": source.name,
        "shape": [int(n) for n in source.levels[0].shape],
        "version": importlib.metadata.version("napari-histeq"),
        "level": (origins if isinstance(origins, Snapshot) else source).counted_level,
        "grey_ranges": _grey_ranges(channels_of(adjusted), request.channel_axis),
    }
    if asked.display_gain != 1:
        record["display_gain"] = asked.display_gain
    if earlier := steps_of(source.state["metadata"]):
        record["earlier"] = earlier
    record["call"] = _call(record, _layer_names(record), source.rgb, source.ndim)
    return record


def record_of(layer: "Layer | None") -> Record | None:
    """Return a result layer's record, or None for any other layer.

    napari hands a layer's metadata on to its projections and parts, which the shape gives away.
    """
    if layer is None or not hasattr(layer, "rgb"):  # Converting to labels keeps the metadata too.
        return None
    record = layer.metadata.get(KEY)
    if not (isinstance(record, dict) and record.keys() >= Record.__required_keys__):
        return None
    shape = list(layer.data.shape)
    arguments = [*record["parameters"], *record["options"]]
    fits = list(record.get("shape", shape)) == shape
    named = all(str(name).isidentifier() for name in arguments)
    return cast(Record, record) if fits and named else None


def link(result: "Layer", adjusted: AdjustedLayer) -> None:
    """Remember the layers that a result was made from, whatever they may be renamed to."""
    request = adjusted.request
    origins = _curve_origins(adjusted)
    given = {"layer": adjusted.image, "curve_from": origins, "mask": request.mask}
    given |= request.parameters
    if isinstance(origins, list):
        given |= {f"curve_from_{place}": each for place, each in enumerate(origins)}
    layers = {name: each.layer for name, each in given.items() if isinstance(each, Snapshot)}
    attach(result, _Inputs(layers))
    attach(result, _GivenName(result.name))


def has_given_name(result: "Layer") -> bool:
    """Tell whether a result still has the name that it was made with."""
    given = attached(result, _GivenName)
    # napari numbers a layer whose name is taken.
    unnumbered = re.sub(r" \[\d+\]$", "", result.name)
    return given is not None and given.name == unnumbered


def duplicated_from(layer: "Layer") -> "Layer | None":
    """Return the layer that napari's Duplicate made this one from."""
    parent = cast("Callable[[], Layer | None] | None", layer.source.parent)
    return parent() if parent else None


def input_of(result: "Layer", argument: str, layers: Collection[L]) -> L | None:
    """Return the layer that was an argument for a result, if it is among some.

    A duplicate has its original's. Only for a record from elsewhere does the name decide.
    """
    if KEY not in result.metadata:
        return None
    original: Layer | None = result
    while original is not None and attached(original, _Inputs) is None:
        original = duplicated_from(original)
    inputs = None if original is None else attached(original, _Inputs)
    if inputs is not None and argument in inputs.layers:
        found = inputs.layers[argument]()
        is_there = found is not None and found in layers and record_of(result) is not None
        return cast(L, found) if is_there else None
    record = record_of(result)
    name = None if record is None else _layer_names(record).get(argument)
    return None if name is None else next((each for each in layers if each.name == name), None)


def with_present_names(result: "Layer", layers: "Sequence[Layer]") -> Record:
    """Return a result's record, with the layers in it named as they are now."""

    def renamed(argument: str, value: object) -> object:
        if argument == "curve_from" and isinstance(value, list):
            return [renamed(f"curve_from_{place}", each) for place, each in enumerate(value)]
        found = input_of(result, argument, layers)
        return value if found is None else {"layer": found.name}

    record = cast(Record, dict(result.metadata[KEY]))
    record["parameters"] = {k: renamed(k, v) for k, v in record["parameters"].items()}
    record["options"] = {k: renamed(k, v) for k, v in record["options"].items()}
    if source := input_of(result, "layer", layers):
        record["source"] = source.name
    return record


def call_of(result: "Layer", layers: "Sequence[Layer]") -> tuple[str, list[str]]:
    """Return the call that reproduces a result, and the names of layers that it needs and lacks."""
    record = result.metadata[KEY]
    names = {}
    missing = []
    for argument, name in _layer_names(record).items():
        if (found := input_of(result, argument, layers)) is not None:
            names[argument] = found.name
            continue
        missing.append(name)
        if all(layer.name != name for layer in layers):  # Or it would silently use another.
            names[argument] = name
    rgb = len(result.data.shape) > result.ndim
    return _call(record, names, rgb, result.ndim), missing
