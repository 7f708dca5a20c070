"""What is remembered of an image, so that nothing is read or counted twice."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

from ..pixels import Array, ChannelRanges, GreyRange, Histogram, PerHistogram, Pixels

T = TypeVar("T")


class Memo(Generic[T]):
    """The last few results of some work. Unlike `lru_cache`, it can tell what it holds."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._lock = threading.Lock()
        self._results: OrderedDict[Hashable, T] = OrderedDict()

    def __contains__(self, key: Hashable) -> bool:
        return key in self._results

    def get(self, key: Hashable, work: Callable[[], T]) -> T:
        with self._lock:
            if key in self._results:
                self._results.move_to_end(key)
                return self._results[key]
        result = work()
        with self._lock:
            self._results[key] = result
            if len(self._results) > self._size:
                self._results.popitem(last=False)
        return result


class once(Generic[T]):
    """A property that is worked out on first use.

    On Python 3.11, `cached_property` would make all images wait for the slowest one.
    """

    def __init__(self, work: Callable[[Any], T]) -> None:
        self._work = work
        self.__doc__ = work.__doc__

    def __get__(self, instance: object, _owner: type | None = None) -> T:
        value = self._work(instance)
        vars(instance)[self._work.__name__] = value
        return value


class ImageCache:
    """It belongs to one image, and holds no pixels of any other, so it can go when that does."""

    def __init__(self) -> None:
        #: Its levels as NumPy or dask arrays.
        self.arrays = Memo[Pixels](16)
        #: If it is a mask: its flags on the grids of other images.
        self.masks = Memo[object](8)
        self.planes = Memo[Array](8)
        self.lowest = Memo[tuple[float, ...]](8)
        self.grey_ranges = Memo[PerHistogram[GreyRange]](8)
        self.channels = Memo[PerHistogram[ChannelRanges]](16)
        self.counts = Memo[PerHistogram[Histogram]](12)
        #: Images that share its curves ask for them at the same time, and only one should count.
        self.sharing = threading.Lock()
