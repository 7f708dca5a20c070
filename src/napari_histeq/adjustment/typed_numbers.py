"""Numbers as people type them. A text is read in every notation, and must mean one thing."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

Numbers = tuple[float, ...]
#: Values, or percentiles such as "99.9%".
Ends = tuple[float | str, ...]

#: What stands between the ranges of an image's channels. A channel with none has its automatic one.
BETWEEN_CHANNELS = "|"

_PLAIN = re.compile(r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|nan|inf(?:inity)?)")
_DASHES = re.compile("[\N{HYPHEN}-\N{HORIZONTAL BAR}\N{MINUS SIGN}]")
#: What stands between the ends of a range. In `1 -2` the dash is a sign.
_UP_TO = re.compile(r"(?<=[^\s,;e+-])(?:-|\s+-\s|\s*(?:\.{2,3}|to|bis))\s*(?=[+-]?\.?\d)")
#: Marks between thousands that can be nothing else.
_THOUSANDS = re.compile(
    r"(?<=\d)['\N{RIGHT SINGLE QUOTATION MARK}\N{THIN SPACE}\N{NARROW NO-BREAK SPACE}](?=\d{3}\b)"
)


def _number(word: str, point: str, group: str) -> float | None:
    """Read a word with these marks for the decimal point and the thousands; either may be none."""
    if group and (head := re.match(rf"[+-]?[1-9]\d{{0,2}}([{group}]\d{{3}})+(?!\d)", word)):
        word = head[0].replace(group, "") + word[head.end() :]
    if any(mark in word for mark in ".," if mark != point):
        return None
    word = word.replace(",", ".")
    if not _PLAIN.fullmatch(word) or re.fullmatch(r"0\d\d", word):  # The tail of `1 000`.
        return None
    return int(word) if word.lstrip("+-").isdigit() else float(word)


def _readings(text: str, notations: Iterable[tuple[str, str]], count: int | None) -> list[Numbers]:
    """Return the different things that a text can mean."""
    words = [word for word in re.split(r",?[\s;]+|,$", text) if word]
    found = [[_number(word, *marks) for word in words] for marks in notations]
    if count != 1 and not re.search(r";|[^,\s]\s+[^,\s]", text):  # Only commas divide it.
        found.insert(0, [_number(word, ".", "") for word in re.findall(r"[^,\s]+", text)])
    read = [tuple(n for n in each if n is not None) for each in found if each and None not in each]
    return list({write_numbers(map(float, e)): e for e in read if count in (None, len(e))}.values())


def read_numbers(
    name: str,
    text: str,
    example: str,
    *,
    point: str = ".",
    count: int | None = None,
    whole: bool = False,
) -> Numbers:
    """Return the numbers in a text, or raise a `ValueError` that says why they are not clear.

    `point` is the locale's decimal mark. A `count` of two is a range, which may have a dash.
    """
    plain = unicodedata.normalize("NFKC", _THOUSANDS.sub("", text)).strip().lower()
    plain = _DASHES.sub("-", plain)
    if count == 2:
        plain = _UP_TO.sub(";", plain)
    elif count is None and _UP_TO.search(plain):
        raise ValueError(f"{name} must be single numbers such as {example}, not a range: {text!r}.")
    english = (".", ",")
    continental = (",", ".")
    local = continental if point == "," else english
    usual = [("", ","), ("", ".")] if whole else [(".", ""), (",", ""), local]
    unusual = usual if whole else [english, continental]
    joined = re.sub(r"(?<=\d) (?=\d{3}\b)", "", plain)
    found = _readings(plain, usual, count) or _readings(joined, unusual, count)
    if len(found) > 1:
        ways = " or ".join(f"'{write_numbers(each, '; ')}'" for each in found)
        raise ValueError(
            f"{name}: {text!r} is ambiguous, as its comma or point can be read in "
            f"several ways. Write {ways}."
        )
    if not found:
        kind = {1: "a whole number" if whole else "a number", 2: "two numbers"}.get(count or 0)
        raise ValueError(f"{name} must be {kind or 'numbers'} such as {example}, not {text!r}.")
    return found[0]


def read_ends(name: str, text: str, example: str, point: str) -> Ends:
    """Do `read_numbers` for a range. A percent sign after `1-99` is for both ends."""
    bare = re.sub(r"\s*%", "", text)
    low, high = read_numbers(name, bare, example, point=point, count=2)
    is_high = text.rstrip().endswith("%")
    is_low = text.count("%") > is_high or (is_high and bool(_UP_TO.search(_DASHES.sub("-", bare))))
    if is_low == is_high and not low < high:
        raise ValueError(
            f"{name} must be two numbers, low below high, such as {example}, not {text!r}."
        )
    return f"{low}%" if is_low else low, f"{high}%" if is_high else high


def write_ends(ends: Ends) -> str:
    """Return a text that is read as these ends in any locale."""
    return ", ".join(
        f"{write_numbers([float(end.rstrip(' %'))])}%"
        if isinstance(end, str)
        else write_numbers([end])
        for end in ends
    )


def write_channel_ends(ranges: Iterable[Sequence[float | str] | None]) -> str:
    """Do `write_ends` for each channel."""
    return f" {BETWEEN_CHANNELS} ".join(write_ends(tuple(each or ())) for each in ranges).strip()


def write_numbers(numbers: Iterable[float], between: str = ", ") -> str:
    """Return a text that is read as these numbers in any locale."""
    # With a fourth decimal, 1.125 cannot be taken for 1125.
    return between.join(re.sub(r"^-?[1-9]\d{0,2}\.\d{3}$", r"\g<0>0", str(n)) for n in numbers)
