"""The record that a file keeps of how it was made, as JSON."""

import hashlib
import importlib.metadata
import inspect
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from .._drafts import drafting
from ..adjustment.api import equalize
from ..adjustment.fitted import Fit
from ..adjustment.image_source import ImageSource
from ..adjustment.saved import encode_saved
from ..methods.table import METHODS
from ..pixels import current_job
from .formats import is_read_here, read
from .plan import Plan, Step

#: It is raised when results are corrected. The records of the first release have none.
FORMAT = 3
DEFAULT_OPTIONS = {
    name: parameter.default for name, parameter in inspect.signature(equalize).parameters.items()
}


def _plain(value: Any) -> Any:
    """Return a stand-in for what JSON cannot hold. Images are described, not stored."""
    if isinstance(value, ImageSource):
        value = value.levels[value.counted_level]
    if isinstance(value, type | np.dtype):
        return np.dtype(value).name
    if isinstance(value, np.generic | np.ndarray) and value.ndim < 2:
        return value.tolist()
    if isinstance(value, set | frozenset | range):
        return sorted(value)
    return {"array": list(value.shape)} if hasattr(value, "shape") else str(value)


def to_json(value: Any) -> str:
    """Return one line of ASCII, which every format can hold."""
    return json.dumps(value, default=_plain, sort_keys=True)


@cache
def _version() -> str:
    return importlib.metadata.version("napari-histeq")


def checksum(source: Path) -> str:
    """Return the SHA-256 of a file, or of the files of a folder in the order of their paths."""
    digest = hashlib.sha256()
    for path in sorted(filter(Path.is_file, source.rglob("*"))) if source.is_dir() else [source]:
        with path.open("rb") as file:
            while block := file.read(2**18):
                current_job().check()
                digest.update(block)
    return digest.hexdigest()


def parse_record(record: str | None) -> dict[str, Any]:
    """Return the entries of a record, or nothing if it is not one."""
    try:
        entries = json.loads(record or "")
    except (RecursionError, ValueError):
        return {}
    if not isinstance(entries, dict):
        return {}
    is_sound = all(isinstance(entries.get(key, {}), dict) for key in ("parameters", "options"))
    return entries if is_sound else {}


def read_record(path: Path) -> dict[str, Any]:
    """Return the entries of a file's record, or nothing if it has none that can be read."""
    with suppress(Exception):  # Another reader may have opened a file that ours refuse.
        if is_read_here(path):
            return parse_record(read(path).record)
    return {}


def _settings(record: Mapping[str, Any]) -> str:
    """Return what a record says was done, with every default spelled out."""
    method = METHODS.get(str(record.get("method")))
    defaults = {name: each.default for name, each in method.parameters.items()} if method else {}
    given = {**record.get("parameters", {}), **record.get("options", {})}
    others = [record.get(key) for key in ("method", "curve", "per_channel", "images")]
    return to_json([DEFAULT_OPTIONS | {"colour": "luma"} | defaults | given, others])


def _without(names: set[str], value: Any) -> Any:
    """Return a record with some entries left out, at any depth."""
    if isinstance(value, list):
        return [_without(names, each) for each in value]
    if isinstance(value, dict):
        return {name: _without(names, each) for name, each in value.items() if name not in names}
    return value


def is_by_earlier_release(
    earlier: Mapping[str, Any], record: Mapping[str, Any], plans: Sequence[Plan]
) -> bool:
    """Tell whether an earlier release made a file with the settings of a record, for certain."""
    steps = [step for plan in plans for step in plan.steps]
    if all(step.recipe.keywords.get("colour") is None for step in steps):
        # The default colour mode has changed, and with it the one curve that RGB files share.
        is_pooled = any(step.pooled and step.pooled.options.rgb for step in steps)
        changed = {"colour", "curve"} if is_pooled else {"colour"}
        earlier = _without(changed, earlier)
        record = _without(changed, record)
    settings = _settings(record)
    has_array = '{"array":' in settings  # A record holds only the shape of a mask or a reference.
    is_earlier = earlier.get("format") in (None, *range(FORMAT))
    return is_earlier and not has_array and _settings(earlier) == settings


class Recorder:
    """Makes the records of a run, and saves the curves that they name beside the outputs."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._curve_names: dict[Fit, str] = {}
        self._unsaved: dict[str, bytes] = {}

    def record(self, source: Path, plans: Sequence[Plan], **entries: object) -> str:
        """Return the record of a file. It lists the file's images only where they differ."""
        images = [self._describe_plan(plan) for plan in plans]
        record = {
            **images[0],
            "format": FORMAT,
            "source": source.name,
            "source_sha256": checksum(source),
            "version": _version(),
        }
        if len(set(map(to_json, images))) > 1:
            record["images"] = images
        return to_json(record | {name: each for name, each in entries.items() if each is not None})

    def _describe_plan(self, plan: Plan) -> dict[str, Any]:
        if not plan.recipe.per_channel:
            return self._describe_step(plan.steps[0])
        channels = {
            str(step.channel if step.key is None else step.key): self._describe_step(step)
            | {"channel": step.channel}
            for step in plan.steps
        }
        return self._describe_step(Step(plan.recipe)) | {"per_channel": channels}

    def _describe_step(self, step: Step) -> dict[str, Any]:
        method = step.recipe.method
        options = dict(step.recipe.keywords)
        described: dict[str, Any]
        if isinstance(method, Fit):
            described = {"method": method.method, "parameters": dict(method.parameters)}
        else:
            known = METHODS[method].parameters if method else {}
            parameters = {name: options.pop(name, each.default) for name, each in known.items()}
            described = {"method": method, "parameters": parameters}
        if step.pooled is not None:
            options["axes"] = None
        if step.curves is not None:
            described["curve"] = self._name(step.curves)
        return described | {"options": options}

    def _name(self, curves: Fit) -> str:
        if curves not in self._curve_names:
            content = encode_saved({"fit": curves.to_data()})
            name = f"curve-{hashlib.sha256(content).hexdigest()[:12]}.json"
            self._curve_names[curves] = name
            self._unsaved[name] = content
        return self._curve_names[curves]

    def save_curves(self, record: str) -> None:
        """Save the curves that a record names, unless they are there."""
        for name in [name for name in self._unsaved if name in record]:
            if not (self._folder / name).exists():
                with drafting(self._folder / name) as draft:
                    draft.write_bytes(self._unsaved[name])
            del self._unsaved[name]
