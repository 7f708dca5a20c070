"""Matching entries that are kept by channel, or by layer, to the channels or layers at hand."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

#: A channel's name, or its index.
ChannelKey = str | int
#: How napari numbers layers that would have the same name, such as "cells [1]".
NUMBERED = re.compile(r"(?P<stem>.*?) ?\[(?P<number>\d+)\]")


@dataclass(frozen=True)
class Matches:
    """Which entry each channel gets."""

    #: For each channel, the key of its entry, or None.
    keys: list[ChannelKey | None]
    #: The keys that no channel got.
    unused: list[ChannelKey]
    #: Whether the names were of no help, so that the first entry went to the first channel.
    by_order: bool = False


@dataclass(frozen=True)
class _Name:
    """A name, taken apart in the ways that readers and napari put one together."""

    text: str
    #: What lies between "::", in lower case and without napari's number.
    parts: list[str]
    #: The parts that tell it from the names beside it.
    own_parts: list[str]
    #: napari's number. It is 0 for "cells" beside "cells [1]".
    number: int | None


def _split_number(text: str) -> tuple[str, int | None]:
    found = NUMBERED.fullmatch(text)
    return (found["stem"], int(found["number"])) if found else (text, None)


def _parse(texts: Sequence[str]) -> list[_Name]:
    split = [_split_number(text) for text in texts]
    numbered_stems = {stem for stem, number in split if number}
    all_parts = [[part.strip().casefold() for part in stem.split("::")] for stem, _ in split]
    names = []
    for text, (stem, number), parts in zip(texts, split, all_parts, strict=True):
        own_parts = [part for part in parts if not all(part in other for other in all_parts)]
        is_first = number is None and stem in numbered_stems
        names.append(_Name(text, parts, own_parts, 0 if is_first else number))
    return names


def _same_text(key: _Name, name: _Name, _index: int) -> bool:
    return key.text == name.text


def _same_ending(key: _Name, name: _Name, _index: int) -> bool:
    return bool(name.text) and key.parts[-1] == name.parts[-1]


def _one_within_other(key: _Name, name: _Name, _index: int) -> bool:
    shorter, longer = sorted([key.parts, name.parts], key=len)
    return len(shorter) == 1 and shorter[0] in longer and bool(name.text)


def _same_own_parts(key: _Name, name: _Name, _index: int) -> bool:
    return bool(key.own_parts) and key.own_parts == name.own_parts


def _same_number(key: _Name, name: _Name, index: int) -> bool:
    return key.number == (index if name.number is None else name.number)


#: The ways in which a key can mean a channel, the surest first.
RULES: Sequence[Callable[[_Name, _Name, int], bool]] = (
    _same_text,
    _same_ending,
    _one_within_other,
    _same_own_parts,
    _same_number,
)


def _match_names(texts: Sequence[str], names: Sequence[str | None]) -> list[ChannelKey | None]:
    keys = _parse(texts)
    channels = _parse([name or "" for name in names])
    found: list[ChannelKey | None] = [None] * len(names)
    for rule in RULES:
        pairs = [
            (key.text, index)
            for key in keys
            for index, channel in enumerate(channels)
            if rule(key, channel, index)
        ]
        for text, index in pairs:
            rivals = [pair for pair in pairs if pair[0] == text or pair[1] == index]
            if len(rivals) == 1 and found[index] is None and text not in found:
                found[index] = text
    return found


def match_channels(keys: Sequence[ChannelKey], names: Sequence[str | None]) -> Matches:
    """Give each channel at most one key, and each key to at most one channel.

    `names` has an item for each channel, which is None if it has no name. A key is an index, or a
    name. "cells :: DNA" and "DNA" match each other, and "cells [1]" matches the second channel.
    A name that could mean several channels matches none. Where names are of no help, and there
    are as many as channels, they are matched by order.
    """
    texts = [key for key in keys if isinstance(key, str)]
    found = _match_names(texts, names)
    for index in range(len(names)):
        if found[index] is None and index in keys:
            found[index] = index
    unused = [key for key in keys if key not in found]
    names_are_no_help = len(unused) == len(keys) or not any(names)
    if unused and names_are_no_help and len(texts) == len(keys) == len(names):
        return Matches(list(keys), [], by_order=True)
    return Matches(found, unused)
