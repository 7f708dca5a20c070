"""Pieces that argument checks share."""

import difflib
import numbers
from collections.abc import Iterable
from typing import TypeGuard


def is_whole(value: object) -> TypeGuard[int]:
    """Tell whether a value is a Python or NumPy integer, and not a boolean."""
    # Asking the abstract class takes ten times as long, so `int` comes first.
    return isinstance(value, (int, numbers.Integral)) and not isinstance(value, bool)


def is_real(value: object) -> TypeGuard[float]:
    """Tell whether a value is a Python or NumPy real number, and not a boolean."""
    return isinstance(value, (float, int, numbers.Real)) and not isinstance(value, bool)


def suggestion(name: str, valid: Iterable[str]) -> str:
    """Return a sentence that offers the nearest valid name, or nothing if none is near."""
    nearest = difflib.get_close_matches(name.lower(), list(valid), n=1)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""
