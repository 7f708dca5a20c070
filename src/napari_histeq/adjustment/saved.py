"""The JSON file that settings and curves are saved in.

Format 1 has the sections "settings" and "fit" at its top level. Format 2 has "layers": a list in
which each entry has a "name" and those two sections. Format 3 is laid out like format 2, and may
have the colour mode "chroma", a display gain, and a third section, "look". A file gets the oldest
format that holds it. A look that is plain grey fits in any, and earlier releases pass over it.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._checks import is_whole
from .._drafts import AnyPath, drafting

FORMAT = "napari-histeq"
NEWEST_VERSION = 3
LARGEST_BYTES = 2**27
MOST_LAYERS = 2**12


def _needs_format_3(layer: Mapping[str, Any]) -> bool:
    look = layer.get("look", {})
    if look.get("colormap") not in (None, "gray") or look.get("gamma", 1) != 1:
        return True
    if "display_gain" in layer.get("settings", {}):
        return True
    return any(layer.get(key, {}).get("colour") == "chroma" for key in ("settings", "fit"))


def _with_header(sections: Mapping[str, Any]) -> dict[str, object]:
    layers = sections.get("layers", [{"name": "", **sections}])
    if any(map(_needs_format_3, layers)):
        return {"format": FORMAT, "version": 3, "layers": layers}
    fit = sections.get("fit")
    if fit and fit["output_dtype"] == "uint8" and fit["input_dtype"] != "uint8":
        # A release that reads only format 1 cannot rescale to 8 bits, so it must ask to upgrade.
        sections = {"layers": layers}
    return {"format": FORMAT, "version": 2 if "layers" in sections else 1, **sections}


def encode_saved(sections: Mapping[str, object]) -> bytes:
    """Return a file's content: indented, but for lists of numbers, which take a line each."""

    def text(value: object, indent: str) -> str:
        inner = indent + "  "
        if isinstance(value, dict) and value:
            lines = [f"{inner}{json.dumps(k)}: {text(v, inner)}" for k, v in value.items()]
            return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
        if isinstance(value, list) and value and isinstance(value[0], dict | None):
            return "[\n" + ",\n".join(inner + text(v, inner) for v in value) + f"\n{indent}]"
        return json.dumps(value, allow_nan=False)

    content = (text(_with_header(sections), "") + "\n").encode()
    if len(content) > LARGEST_BYTES // 2:  # An editor may double it, as UTF-16.
        raise ValueError(
            f"The curves would take {len(content) >> 20} MiB, which is too much to save: "
            "fit fewer, such as one with axes=None."
        )
    return content


def write_saved(path: AnyPath, sections: Mapping[str, object]) -> None:
    """Write a file, whole or not at all."""
    content = encode_saved(sections)
    with drafting(Path(path).expanduser()) as draft:
        draft.write_bytes(content)


def read_saved(path: AnyPath) -> dict[str, Any]:
    """Return a file's sections, or raise a `ValueError` that says why it is none of ours."""
    file = Path(path).expanduser()
    if (size := file.stat().st_size) > LARGEST_BYTES:
        raise ValueError(f"{file.name} is too large for a saved adjustment: {size >> 20} MiB.")
    try:  # Given bytes, json tells UTF-8, -16 and -32 apart, with or without a byte-order mark.
        sections = json.loads(file.read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{file.name} is damaged, or is not JSON: {error}.") from None
    if not isinstance(sections, dict) or sections.get("format") != FORMAT:
        raise ValueError(f"{file.name} was not saved by {FORMAT}.")
    version = sections.get("version")
    if not is_whole(version) or version < 1:
        raise ValueError(f"{file.name} is damaged: its version is {version!r:.40}.")
    if version > NEWEST_VERSION:
        raise ValueError(
            f"{file.name} is of format {version}, and this release reads up to {NEWEST_VERSION}: "
            f"upgrade {FORMAT}."
        )
    return sections


def saved_layers(sections: Mapping[str, Any], file: Path) -> list[dict[str, Any]]:
    """Return each layer's part of what `read_saved` gave. Format 1 has one, whose name is ""."""
    if sections["version"] == 1:
        return [
            {key: sections[key] for key in sections.keys() - {"format", "version"}} | {"name": ""}
        ]
    layers = sections.get("layers")
    if not isinstance(layers, list) or not layers:
        raise ValueError(f"{file.name} is damaged: it lacks its list of 'layers'.")
    if len(layers) > MOST_LAYERS:
        raise ValueError(f"{file.name} is damaged: it lists {len(layers):,} layers.")
    if not all(isinstance(layer, dict) and isinstance(layer.get("name"), str) for layer in layers):
        raise ValueError(f"{file.name} is damaged: one of its layers has no name.")
    return layers
