"""The menus, as a user meets them."""

from helpers import stack
from qtpy.QtWidgets import QMenu

import napari_histeq as hq

AUTOMATIC = [hq.METHODS[name].title for name in ("auto", "auto_local")]
IN_MENUS = {name: method.title for name, method in hq.METHODS.items()}
IN_MENUS["balanced"] = "Balanced: keeps the brightness"
FIRST = ["Enhance contrast", *AUTOMATIC, "Compare methods", "Metrics", "Batch"]


def entries(menu):
    menu.aboutToShow.emit()
    named = {action.text().replace("&", ""): action for action in menu.actions() if action.text()}
    return {text.removesuffix(" (napari-histeq)"): action for text, action in named.items()}


def submenu(viewer, *path):
    menus = {
        menu.title().replace("&", ""): menu
        for menu in viewer.window.main_menu.parent().findChildren(QMenu)
    }
    menu = menus[path[0]]
    for name in path[1:]:
        menu = entries(menu)[name].menu()
    return menu


def test_the_filter_menu_has_every_method_by_family(viewer):
    viewer.add_image(stack())
    root = "Layers", "Filter", "Histogram equalization"
    families = list(dict.fromkeys(method.family for method in hq.METHODS.values()))
    assert list(entries(submenu(viewer, *root))) == [
        *FIRST,
        *families,
    ]
    for family in families:
        titles = [
            IN_MENUS[method.name] for method in hq.METHODS.values() if method.family == family
        ]
        assert list(entries(submenu(viewer, *root, family))) == titles

    entries(submenu(viewer, *root, "Split histogram"))[hq.METHODS["bbhe"].title].trigger()
    (widget,) = viewer.window.dock_widgets.values()
    widget.run()
    widget.wait()
    assert viewer.layers[-1].metadata["histeq"]["method"] == "bbhe"
    entries(submenu(viewer, *root, hq.METHODS["balanced"].family))[IN_MENUS["balanced"]].trigger()
    assert any(name.startswith("Balanced") for name in viewer.window.dock_widgets)


def test_the_plugins_menu_starts_with_the_dock_for_everyday_work(viewer):
    offered = list(entries(submenu(viewer, "Plugins", "napari-histeq")))
    assert offered[: len(FIRST)] == FIRST
    assert len(offered) == len(hq.METHODS) + 4
