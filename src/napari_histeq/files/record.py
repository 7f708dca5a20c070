"""The record that a file keeps of how it was made, as JSON."""

import hashlib
import importlib.metadata
import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..engine import current_job


def _plain(value: Any) -> Any:
    """Return a stand-in for what JSON cannot hold. Images are described, not stored."""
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


def make_record(treatment: Mapping[str, Any], source: Path) -> str:
    """Return the record of a source having been treated."""
    digest = hashlib.sha256()
    with source.open("rb") as file:
        while block := file.read(2**18):
            current_job().check()
            digest.update(block)
    origin = {"source": source.name, "source_sha256": digest.hexdigest(), "version": _version()}
    return to_json({**treatment, **origin})


def same_work(one: str, other: str) -> bool:
    """Tell whether two records are of the same source and settings, by whichever release."""
    first, second = (to_json(json.loads(each) | {"version": None}) for each in (one, other))
    return first == second
