"""compat.py does without most of napari's private names in silence, so a move must fail here."""

from contextlib import nullcontext

import numpy as np
from helpers import picture
from qtpy.QtWidgets import QComboBox

from napari_histeq.viewer.layers import compat


def test_a_layer_s_private_names_are_there(viewer):
    layer = viewer.add_image(np.stack([picture(), picture() + 1]))
    viewer.dims.set_point(0, 0)
    first = compat.slice_in_view(layer)
    viewer.dims.set_point(0, 1)
    assert compat.slice_in_view(layer) != first
    np.testing.assert_array_equal(compat.pixels_in_view(layer), picture() + 1)
    assert not isinstance(compat.sliders_kept(viewer, layer), nullcontext)
    assert not isinstance(compat.slice_kept(layer), nullcontext)

    labels = viewer.add_labels(np.zeros((8, 8), np.uint8))
    labels.paint((4, 4), 1)
    assert compat.undo_steps(labels) == 1


def test_links_can_be_paused(viewer):
    one, other = (viewer.add_image(picture()) for _ in range(2))
    viewer.layers.link_layers([one, other], ["gamma"])
    with compat.links_paused(one):
        one.gamma = 2
    assert other.gamma == 1
    one.gamma = 1.5
    assert other.gamma == 1.5


def test_the_window_s_private_names_are_there(viewer):
    viewer.add_image(picture())
    boxes = viewer.window._qt_window.findChildren(QComboBox)
    assert any("gray" in compat.colormaps_in_menu(box) for box in boxes)
    canvas = viewer.window._qt_viewer.canvas
    assert compat.largest_side(viewer) == canvas.max_texture_sizes[0]
    assert callable(canvas.native.makeCurrent)
