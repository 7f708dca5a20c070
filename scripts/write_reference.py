"""Write the method reference from the method table; with --picture, its pictures too."""

import itertools
import sys
import textwrap
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw
from skimage import data

import napari_histeq as hq

DOCS = Path(__file__).parents[1] / "docs"
PATH = DOCS / "methods.md"
ORIGINAL = "images/methods/original.png"
OPENING = f"""\
<!-- Written by scripts/write_reference.py from the method table. Do not edit. -->

# Methods

![The original]({ORIGINAL})

Each method is shown with its defaults on this photograph of the moon. Beside it, the curve rises
over the original's histogram, from black to white on both axes. A local method has a band of
curves. Match takes scikit-image's camera man as its reference.

L is the number of grey levels, and the flat count is the number of pixels over L. To *spread* a
part of a histogram is to equalize it: *in place* over its own levels, and in *midpoint form* with
half of each level's own count. [Validation](validation.md#how-sure-each-definition-is) says how
sure each definition is.
"""
#: The side of a picture and of its plot, in pixels.
SIDE = 176
GAP = 8
#: Plots are drawn this many times too large, and reduced to smooth their lines.
ZOOM = 3


def wrapped(paragraph, indent=""):
    return textwrap.fill(paragraph, 100, break_on_hyphens=False, subsequent_indent=indent)


def picture_of(method):
    family = method.family.lower().replace(" ", "-")
    return f"images/methods/{family}/{method.name}.png"


def describe(name, parameter):
    default = name if parameter.default is None else f"{name}={parameter.default!r}"
    return f"- `{default}` ({parameter.allowed}): {parameter.doc}"


def parameter_lines(method):
    """Return a line for each parameter, or refer to an earlier method that has the same ones."""
    if not method.parameters:
        return []
    first = next(each for each in hq.METHODS.values() if each.parameters == method.parameters)
    if first is not method:
        return [f"It has the parameters of `{first.name}`.", ""]
    return [*(wrapped(describe(*each), "  ") for each in method.parameters.items()), ""]


def section(method):
    definition = " ".join(method.function.__doc__.split())
    if method.bins:
        definition += f" `bins` is {method.bins} by default."
    lines = [f"### {method.label}", "", f"![{method.name}]({picture_of(method)})", ""]
    lines += [wrapped(f"`{method.name}`. {method.summary}"), ""]
    lines += [wrapped(f"{definition} Source: {method.citation}."), ""]
    return lines + parameter_lines(method)


def text():
    lines = [OPENING]
    for family, methods in itertools.groupby(hq.METHODS.values(), lambda each: each.family):
        lines += [f"## {family}", ""]
        lines += itertools.chain.from_iterable(map(section, methods))
    return "\n".join(lines)


def plot(before, after):
    """Return what became of each level of a uint8 image, over its histogram."""
    picture = Image.new("RGB", (256 * ZOOM, 256 * ZOOM), "#f4f4f4")
    draw = ImageDraw.Draw(picture)

    def points(levels, heights):
        return [
            (ZOOM * int(x), ZOOM * (255 - int(y))) for x, y in zip(levels, heights, strict=True)
        ]

    levels, counts = np.unique(before, return_counts=True)
    draw.polygon(points([0, *levels, 255], [0, *(counts * 200 / counts.max()), 0]), "#cccccc")
    draw.line(points([0, 255], [0, 255]), "#aaaaaa", ZOOM)
    outputs = [after[before == level] for level in levels]
    lowest = points(levels, map(np.min, outputs))
    highest = points(levels, map(np.max, outputs))
    draw.polygon(lowest + highest[::-1], "#9dc3e6")
    draw.line(points(levels, map(np.median, outputs)), "#1460aa", 3 * ZOOM, joint="curve")
    return picture


def save_with_plot(before, after, name):
    pair = Image.new("RGB", (2 * SIDE + GAP, SIDE), "white")
    pair.paste(Image.fromarray(after).resize((SIDE, SIDE)), (0, 0))
    pair.paste(plot(before, after).resize((SIDE, SIDE)), (SIDE + GAP, 0))
    (DOCS / name).parent.mkdir(parents=True, exist_ok=True)
    pair.save(DOCS / name, optimize=True)


def write_pictures():
    moon = data.moon()
    save_with_plot(moon, moon, ORIGINAL)
    for name, method in hq.METHODS.items():
        reference = {"reference": data.camera()} if method.takes_reference else {}
        save_with_plot(moon, hq.equalize(moon, name, **reference), picture_of(method))


if __name__ == "__main__":
    PATH.write_text(text(), encoding="utf-8", newline="\n")
    if "--picture" in sys.argv:
        write_pictures()
