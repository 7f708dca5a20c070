"""How a method describes itself, so that its checks, widget and docs can follow from it."""

import inspect
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from types import MappingProxyType
from typing import Any, Literal, TypeVar, get_args

import numpy as np
from numpy.typing import NDArray

from .._checks import is_real, is_whole, suggestion

F = TypeVar("F", bound=Callable[..., NDArray[Any]])

#: How the colours of an RGB pixel follow its new grey value.
Colour = Literal["chroma", "luma", "value"]


def _callers_level() -> int:
    """Return the `stacklevel` that points a warning at the code that called this package."""
    level = 1
    frame = sys._getframe(1)
    while frame.f_back and frame.f_globals["__name__"].startswith("napari_histeq."):
        frame = frame.f_back
        level += 1
    return level


class Needs(Enum):
    """What a method's function takes. The engine has a class for each, which provides it."""

    COUNTS = auto()
    #: Counts, and where their levels lie if those are not evenly spaced.
    PLACES = auto()
    #: Counts, and those of a reference.
    REFERENCE = auto()
    #: Counts, and those of the pixels at edges.
    EDGES = auto()
    #: A `NoiseProfile`.
    NOISE = auto()
    #: Rows of counts, one for each tile, and rows to fill with their curves.
    TILES = auto()
    #: A `NoiseProfile`, and `TileHistograms`.
    NOISE_AND_TILES = auto()


@dataclass(frozen=True)
class Parameter:
    """A parameter of a method: a number within bounds, one of some words, or either.

    Whole bounds make a whole parameter. One with neither bounds nor choices is an image.
    """

    doc: str
    minimum: float | None = None
    maximum: float | None = None
    step: float = 1
    choices: tuple[str, ...] = ()
    default: Any = None
    #: Whether it may also be a sequence, with a number for each axis.
    per_axis: bool = False
    #: Returns what the user should know about a value that is allowed but seldom meant.
    doubt: Callable[[float], str | None] | None = field(default=None, repr=False)

    @property
    def whole(self) -> bool:
        return is_whole(self.minimum)

    @property
    def allowed(self) -> str:
        """What the parameter accepts, in words."""
        options = [repr(choice) for choice in self.choices]
        if self.minimum is not None:
            kind = "a whole number" if self.whole else "a number"
            options.insert(0, f"{kind} from {self.minimum:g} to {self.maximum:g}")
        if self.per_axis:
            options.append("one for each axis")
        return " or ".join(options) or "an image, or the index of a slice"

    def check(self, name: str, value: Any) -> Any:
        """Return the value as a plain Python one, or raise if it is not allowed."""
        if self.minimum is None and not self.choices:
            if value is None:
                raise ValueError(f"{name} is missing: it must be {self.allowed}.")
            return value
        if value is self.default and value is not None:
            return value
        if self.per_axis and isinstance(value, tuple | list | np.ndarray):
            return tuple(replace(self, per_axis=False).check(name, each) for each in value)
        complaint = f"{name} must be {self.allowed}, not {value!r}."
        if isinstance(value, str) and self.choices:
            if value not in self.choices:
                raise ValueError(complaint + suggestion(value, self.choices))
            return value
        if self.minimum is None or self.maximum is None:
            raise TypeError(complaint)
        if not (is_whole(value) if self.whole else is_real(value)):
            raise TypeError(complaint)
        if not self.minimum <= value <= self.maximum:
            raise ValueError(complaint)
        return int(value) if self.whole else float(value)


@dataclass(frozen=True, eq=False)
class Method:
    """A row of the method table. The fields from `name` to `parameters` are public."""

    name: str
    title: str
    summary: str
    family: str
    citation: str
    parameters: Mapping[str, Parameter]
    function: Callable[..., NDArray[Any]] = field(repr=False)
    needs: Needs = field(repr=False)
    #: Levels to shape the curve on, unless the caller says otherwise.
    bins: int | None = field(repr=False)
    #: Whether the last step scales the curve to the mean, which is then redone after binning.
    rescales: bool = field(repr=False)
    #: What lists and menus call it. It may change, unlike `title`, by which scripts open a widget.
    label: str = field(repr=False)

    @property
    def is_local(self) -> bool:
        """Whether a pixel's place matters, so that there is no one curve."""
        return self.needs in (Needs.TILES, Needs.NOISE_AND_TILES)

    @property
    def needs_pixels(self) -> bool:
        """Whether histograms alone do not give the curve."""
        return self.is_local or self.needs in (Needs.EDGES, Needs.NOISE)

    @property
    def colour(self) -> Colour:
        """The colour mode, unless the caller chooses one. The published methods act on luma."""
        return "chroma" if self.needs in (Needs.NOISE, Needs.NOISE_AND_TILES) else "luma"

    @property
    def takes_reference(self) -> bool:
        return self.needs is Needs.REFERENCE

    def __reduce__(self) -> tuple[Callable[..., "Method"], tuple[object]]:
        # Unpickling the function imports its module, which enters the method in `DEFINED`.
        return _method_of, (self.function,)

    def bind(self, given: Mapping[str, object], options: Iterable[str] = ()) -> dict[str, Any]:
        """Check parameters and fill in defaults; `options` are other names a typo may mean."""
        for name in given:
            if name not in self.parameters:
                takes = ", ".join(self.parameters) or "no parameters"
                raise TypeError(
                    f"{self.name} has no parameter {name!r}: it takes {takes}."
                    + suggestion(name, [*self.parameters, *options])
                )
        bound = {}
        for name, parameter in self.parameters.items():
            bound[name] = parameter.check(name, given.get(name, parameter.default))
        for doubt in self.doubts(bound):
            warnings.warn(doubt, stacklevel=_callers_level())
        return bound

    def doubts(self, values: Mapping[str, Any]) -> list[str]:
        """Return a warning for each value that is allowed, but seldom meant."""
        texts = []
        for name, value in values.items():
            doubt = self.parameters[name].doubt
            if doubt and (text := doubt(value)):
                texts.append(text)
        return texts


#: Every method whose module has been imported, in the order of definition.
DEFINED: list[Method] = []


def _method_of(function: object) -> Method:
    return next(method for method in DEFINED if method.function is function)


def method(
    family: str,
    title: str,
    summary: str,
    citation: str,
    *,
    needs: Needs = Needs.COUNTS,
    bins: int | None = None,
    rescales: bool = False,
    label: str = "",
) -> Callable[[F], F]:
    """Enter a function in the table. Its keyword-only arguments are `Annotated[..., Parameter]`."""

    def enter(function: F) -> F:
        parameters = {
            name: replace(
                get_args(argument.annotation)[1],
                default=None if argument.default is argument.empty else argument.default,
            )
            for name, argument in inspect.signature(function).parameters.items()
            if argument.kind is argument.KEYWORD_ONLY
        }
        public = function.__name__, title, summary, family, citation, MappingProxyType(parameters)
        DEFINED.append(Method(*public, function, needs, bins, rescales, label or title))
        return function

    return enter
