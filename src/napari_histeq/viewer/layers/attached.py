"""State that belongs to one of napari's objects, and lives exactly as long as that does.

It is not kept in a layer's `metadata`, which napari hands on to copies and writes to files.
"""

from typing import TypeVar

T = TypeVar("T")

_SLOT = "_napari_histeq"


def unwrap(value: T) -> T:
    """Return the object behind napari's proxy, so that it can be told by identity."""
    return getattr(value, "__wrapped__", value)


def attach(owner: object, state: T) -> T:
    """Give an object some state, in place of any earlier state of that type."""
    vars(unwrap(owner)).setdefault(_SLOT, {})[type(state)] = state
    return state


def attached(owner: object, kind: type[T]) -> T | None:
    """Return an object's state of a type, if it has any."""
    state: T | None = vars(unwrap(owner)).get(_SLOT, {}).get(kind)
    return state
