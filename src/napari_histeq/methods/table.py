"""The method table, from which the API, the widgets, the menus and the reference follow."""

from collections.abc import Mapping
from types import MappingProxyType

from .._checks import suggestion
from . import (
    automatic,
    classic,
    dynamic,
    exposure,
    local,
    multilevel,
    optimal,
    plateau,
    splitting,
    weighted,
)
from .spec import DEFINED, Method

_FAMILIES = (
    automatic,
    local,
    optimal,
    classic,
    splitting,
    plateau,
    weighted,
    exposure,
    dynamic,
    multilevel,
)

#: Every method by name, in menu order.
METHODS: Mapping[str, Method] = MappingProxyType(
    {
        method.name: method
        for family in _FAMILIES
        for method in DEFINED
        if method.function.__module__ == family.__name__
    }
)


def find(name: object) -> Method:
    """Return the method of a name, or raise an error that offers the nearest one."""
    if not isinstance(name, str):
        raise TypeError(f"method must be a name from METHODS, such as 'auto', not {name!r}.")
    if name not in METHODS:
        raise ValueError(
            f"method {name!r} is unknown.{suggestion(name, METHODS)} "
            f"The methods are {', '.join(METHODS)}."
        )
    return METHODS[name]
