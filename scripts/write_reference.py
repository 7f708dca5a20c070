"""Write the method reference from the method table; with --picture, its picture too."""

import itertools
import sys
import textwrap
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont
from skimage import data

import napari_histeq as hq

DOCS = Path(__file__).parents[1] / "docs"
PATH = DOCS / "methods.md"
OPENING = """\
<!-- Written by scripts/write_reference.py from the method table. Do not edit. -->

# Method reference

L is the number of grey levels, and the flat count is the number of pixels over L. To *spread* a
part of a histogram is to equalize it: *in place* over its own levels, and in *midpoint form* with
half of each level's own count. [Choosing a method](choosing.md) shows them all on one image, and
[Validation](validation.md) says how sure each definition is.
"""
SIDE, COLUMNS, CAPTION = 170, 6, 20


def wrapped(paragraph):
    return textwrap.fill(paragraph, 100, break_on_hyphens=False)


def section(method):
    definition = " ".join(method.function.__doc__.split())
    lines = [f"### {method.title}", "", wrapped(f"`{method.name}`. {method.summary}"), ""]
    lines += [wrapped(f"{definition} Source: {method.citation}."), ""]
    if method.bins:
        lines += [f"The curve is shaped on {method.bins} bins, unless `bins` says otherwise.", ""]
    if method.parameters:
        lines += ["| parameter | default | allowed | meaning |", "|---|---|---|---|"]
        for name, each in method.parameters.items():
            default = "required" if each.default is None else f"`{each.default!r}`"
            lines.append(f"| `{name}` | {default} | {each.allowed} | {each.doc} |")
        lines.append("")
    return lines


def text():
    lines = [OPENING]
    for family, methods in itertools.groupby(hq.METHODS.values(), lambda each: each.family):
        lines += [f"## {family}", ""]
        lines += itertools.chain.from_iterable(map(section, methods))
    return "\n".join(lines)


def picture():
    moon, results = data.moon(), {"original": data.moon()}
    for name in hq.METHODS:
        given = {"reference": data.camera()} if name == "match" else {}
        results[name + " (to camera)" * bool(given)] = hq.equalize(moon, name, **given)
    width, height = SIDE + 4, SIDE + CAPTION
    sheet = Image.new("L", (COLUMNS * width, -(-len(results) // COLUMNS) * height), 255)
    draw, font = ImageDraw.Draw(sheet), ImageFont.load_default(13)
    for place, (name, result) in enumerate(results.items()):
        x, y = place % COLUMNS * width + 2, place // COLUMNS * height
        sheet.paste(Image.fromarray(result).resize((SIDE, SIDE)), (x, y + CAPTION))
        draw.text((x, y + 4), name, fill=0, font=font)
    return sheet


if __name__ == "__main__":
    PATH.write_text(text(), encoding="utf-8", newline="\n")
    if "--picture" in sys.argv:
        picture().save(DOCS / "images" / "methods.png", optimize=True)
