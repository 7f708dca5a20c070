"""Write the method reference from the method table; with --picture, the pictures too."""

import itertools
import math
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
#: The room between pictures, and for a caption, in pixels.
GAP = 4
CAPTION = 20


def wrapped(paragraph):
    return textwrap.fill(paragraph, 100, break_on_hyphens=False)


def section(method):
    definition = " ".join(method.function.__doc__.split())
    lines = [f"### {method.label}", "", wrapped(f"`{method.name}`. {method.summary}"), ""]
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


def contact_sheet(pictures, columns, side):
    """Return square uint8 pictures side by side, each under its caption."""
    width = side + GAP
    height = side + CAPTION
    sheet = Image.new("L", (columns * width, math.ceil(len(pictures) / columns) * height), 255)
    draw = ImageDraw.Draw(sheet)
    font = ImageFont.load_default(13)
    for place, (caption, picture) in enumerate(pictures.items()):
        row, column = divmod(place, columns)
        x, y = column * width + GAP // 2, row * height
        sheet.paste(Image.fromarray(picture).resize((side, side)), (x, y + CAPTION))
        draw.text((x, y + GAP), caption, fill=0, font=font)
    return sheet


def every_method():
    moon = data.moon()
    pictures = {"original": moon}
    for name, method in hq.METHODS.items():
        if method.takes_reference:
            pictures[f"{name} (to camera)"] = hq.equalize(moon, name, reference=data.camera())
        else:
            pictures[name] = hq.equalize(moon, name)
    return contact_sheet(pictures, columns=6, side=170)


def beside_a_stretch():
    """Return the README's picture, of the green channel of a retina."""
    retina = data.retina()[300:1100, 150:950, 1]
    captions = {
        "stretch": "A linear stretch, as in ImageJ",
        "auto": "auto: one curve",
        "auto_local": "auto_local: local contrast",
    }
    pictures = {caption: hq.equalize(retina, name) for name, caption in captions.items()}
    return contact_sheet(pictures, columns=3, side=320)


if __name__ == "__main__":
    PATH.write_text(text(), encoding="utf-8", newline="\n")
    if "--picture" in sys.argv:
        every_method().save(DOCS / "images" / "methods.png", optimize=True)
        beside_a_stretch().save(DOCS / "images" / "stretch.png", optimize=True)
