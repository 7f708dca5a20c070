"""Write the plugin manifest from the method table."""

from pathlib import Path

import yaml

from napari_histeq import METHODS

PLUGIN = "napari-histeq"
PATH = Path(__file__).parents[1] / "src" / "napari_histeq" / "napari.yaml"
#: For tools that look in the repository's root. Windows would check a link out as a line of text.
COPY = Path(__file__).parents[1] / "napari.yaml"
HEADER = "# Written by scripts/write_manifest.py from the method table. Do not edit.\n"


def command(name, title, python_name):
    return {"id": f"{PLUGIN}.{name}", "title": title, "python_name": f"napari_histeq.{python_name}"}


def entry(each):
    return {"command": each["id"]}


def manifest():
    methods = {
        name: command(name, each.title, f"docks.method:{name}") for name, each in METHODS.items()
    }
    enhance = command("enhance", "Enhance contrast", "docks.enhance:EnhanceDock")
    batch = command("batch", "Batch", "docks.batch_dock:BatchDock")
    compare = command("compare", "Compare methods", "docks.compare:CompareDock")
    metrics = command("metrics", "Metrics", "docks.metrics:MetricsDock")
    quick = [
        command("auto_contrast", "Auto contrast", "docks.menu_commands:auto_contrast"),
        command("restore_contrast", "Restore contrast", "docks.menu_commands:restore_contrast"),
    ]
    samples = {
        "moon": command("sample_moon", "Moon (low-contrast photograph)", "samples:moon"),
        "nuclei": command(
            "sample_nuclei", "Nuclei (synthetic 3D 12-bit stack)", "samples:synthetic_nuclei"
        ),
    }
    writer = command("write_ome_tiff", "Save as OME-TIFF", "files.tiff.saving:write_ome_tiff")
    first, second, *others = methods.values()
    widgets = [enhance, first, second, compare, metrics, batch, *others]
    # Menus show a widget by the name that scripts open it by, which cannot be put right.
    balanced = command(
        "open_balanced", METHODS["balanced"].label, "docks.menu_commands:open_balanced"
    )
    in_menus = methods | {"balanced": balanced}

    root = f"{PLUGIN}/methods"
    submenus = {root: "Histogram equalization"}
    menus = {
        "napari/layers/filter": [{"submenu": root}],
        "napari/layers/visualize": [entry(each) for each in quick],
        "napari/layers/measure": [entry(metrics), entry(compare)],
        # napari sorts a menu by group, and within one by title, unless it is given an order.
        root: [entry(each) | {"group": f"1_start@{n}"} for n, each in enumerate(widgets[:6], 1)],
    }
    for place, (name, method) in enumerate(METHODS.items()):
        family = f"{root}/{method.family.lower().replace(' ', '_')}"
        if family not in submenus:
            submenus[family] = method.family
            menus[root].append({"submenu": family, "group": f"2_families@{place}"})
        menus.setdefault(family, []).append(entry(in_menus[name]) | {"group": f"methods@{place}"})

    return {
        "name": PLUGIN,
        "display_name": PLUGIN,
        "visibility": "public",
        "categories": ["Image Processing", "Measurement", "Visualization"],
        "contributions": {
            "commands": [*widgets, balanced, *quick, *samples.values(), writer],
            "widgets": [entry(each) | {"display_name": each["title"]} for each in widgets],
            "sample_data": [
                entry(each) | {"key": key, "display_name": each["title"]}
                for key, each in samples.items()
            ],
            # A writer of just ["image"] would sort before napari's, and get plain .tif saves.
            "writers": [
                entry(writer)
                | {
                    "display_name": "OME-TIFF",
                    "layer_types": ["image*", "labels*"],
                    "filename_extensions": [".ome.tif", ".ome.tiff"],
                }
            ],
            "submenus": [{"id": name, "label": label} for name, label in submenus.items()],
            "menus": menus,
        },
    }


def text():
    return HEADER + yaml.safe_dump(manifest(), sort_keys=False)


if __name__ == "__main__":
    for path in (PATH, COPY):
        path.write_text(text(), encoding="utf-8", newline="\n")
