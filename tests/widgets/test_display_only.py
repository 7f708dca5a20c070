"""Display only, by screenshots against the real result."""

import numpy as np
import pytest
from driving import apply, choose, find, look, said, screen
from helpers import equal, picture, stack, stored
from napari.utils.colormaps import AVAILABLE_COLORMAPS
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QPushButton

import napari_histeq as hq

NAME = "Enhance contrast"
VOLUME = stack(6)
HOT = VOLUME[0].copy()
HOT[5, 5] = 65000
CASES = {
    "8 bits": (picture() // 2, {}, {"method": "he"}),
    "colormap and gamma": (VOLUME, {"colormap": "green", "gamma": 1.4}, {}),
    "hot pixel": (HOT, {}, {}),
    "float": (VOLUME.astype(np.float32) / 100 - 7, {}, {"method": "stretch"}),
    "by slice": (VOLUME, {}, {"scope": "slice"}),
    "channels": (np.stack([VOLUME // 3, VOLUME], 1), {}, {}),
    "background": (VOLUME, {}, {"leave_alone": "background"}),
    "pyramid": ([stored(VOLUME[:, ::n, ::n], (1, 16, 16)) for n in (1, 2)], {}, {}),
    "3D": (VOLUME, {"interpolation3d": "nearest"}, {}),
}


@pytest.mark.parametrize("case", CASES)
def test_it_looks_like_the_result_which_is_not_equalized_twice(viewer, dock, case):
    image, looks, controls = CASES[case]
    source = viewer.add_image(image, **looks)
    viewer.dims.ndisplay = 3 if case == "3D" else 2
    widget, own = dock(NAME), look(source)
    choose(widget, preview=False, **controls)
    widget.wait()
    choose(widget, display_only=True)
    widget.wait()
    viewer.dims.set_point(0, 1)
    widget.wait()
    displayed = screen(viewer)
    assert list(viewer.layers) == [source]
    result = apply(viewer, widget)
    assert look(source) == own
    assert (result.colormap.name, result.gamma) == (own[0], own[-1])
    assert np.abs(displayed - screen(viewer)).max() <= 2
    viewer.layers.remove(result)
    assert np.abs(displayed - screen(viewer)).max() > 2 or case == "float"


def test_one_click_restores_and_the_list_of_colormaps_does_not_grow(viewer, dock, qtbot):
    source = viewer.add_image(VOLUME, colormap="magma", contrast_limits=(5, 900), gamma=0.8)
    widget, own, listed = dock(NAME), look(source), len(AVAILABLE_COLORMAPS)
    for strength in (0.2, 0.6, 1):
        choose(widget, display_only=True, strength=strength)
        widget.wait()
    assert len(AVAILABLE_COLORMAPS) == listed + 1
    assert equal(source.data, stack(6))
    assert hq.equalize_layer(source, "he").colormap.name == "magma"
    curved, button = look(source), find(widget, QPushButton, "Hold for original")
    qtbot.mousePress(button, Qt.LeftButton)
    assert look(source) == own
    qtbot.mouseRelease(button, Qt.LeftButton)
    assert look(source) == curved != own
    viewer.window.remove_dock_widget("all")
    assert look(source) == curved
    widget = dock(NAME)
    widget.display_only.native.click()
    widget.wait()
    assert look(source) == own


@pytest.mark.windowless
def test_a_newly_chosen_colormap_gets_the_curve(viewer, dock):
    source = viewer.add_image(picture())
    widget = dock(NAME)
    choose(widget, display_only=True)
    for name in ("gray", "green", "green"):
        source.colormap = name
        widget.wait()
        assert " eq" in source.colormap.name
    assert not source.colormap.colors[:, 0].any()
    choose(widget, display_only=False)
    widget.wait()
    assert source.colormap.name == "green"


@pytest.mark.parametrize(
    ("image", "controls", "ndisplay", "words"),
    [
        (np.dstack([picture()] * 3), {}, 2, "RGB layer has no colormap"),
        (picture(), {"method": "clahe"}, 2, "no single curve"),
        (VOLUME, {"scope": "slice"}, 3, "several curves are in view"),
    ],
)
@pytest.mark.windowless
def test_where_it_cannot_serve_it_says_why(viewer, dock, image, controls, ndisplay, words):
    source = viewer.add_image(image)
    widget = dock(NAME)
    choose(widget, display_only=True)
    widget.wait()
    viewer.dims.ndisplay = ndisplay
    choose(widget, **controls)
    widget.wait()
    assert not widget.display_only.enabled
    assert words in said(widget)
    assert (source.colormap.name, len(viewer.layers)) == ("gray", 2)
