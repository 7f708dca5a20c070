"""The Compare methods dock."""

import io

import numpy as np
import pandas as pd
import pytest
from driving import apply, choose, press, preview, previews, said
from helpers import equal, picture, stack, stored
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QListWidget, QTableWidget

import napari_histeq as hq
from napari_histeq.adjustment.adjusted import Adjusted
from napari_histeq.adjustment.request import Request
from napari_histeq.viewer.layers import snapshot
from napari_histeq.viewer.layers.view import View
from napari_histeq.viewer.thumbnails import thumbnails

RANGE = int(stack().min()), int(stack().max())


def assert_shows(widget, expected):
    widget.wait()
    found = widget.table.loc[:, :"peak"]
    pd.testing.assert_frame_equal(found, expected.drop(columns="seconds"))


def click(qtbot, widget, label):
    widget.wait()
    gallery = widget.native.findChild(QListWidget)
    (item,) = gallery.findItems(label, Qt.MatchExactly)
    gallery.scrollToItem(item)
    qtbot.mouseClick(gallery.viewport(), Qt.LeftButton, pos=gallery.visualItemRect(item).center())


def test_the_table_is_that_of_compare(viewer, dock):
    source = viewer.add_image(stack())
    viewer.dims.set_point(0, 3)
    widget = dock("Compare methods")
    expected = hq.compare(stack()[3], value_range=RANGE)
    # The slices of a stack share the base curve of `auto_local`.
    local = hq.measure(stack(), hq.equalize(stack(), "auto_local")).loc[3]
    expected.loc["auto_local", local.index] = local
    assert_shows(widget, expected)
    assert widget.native.findChild(QListWidget).count() == 1 + len(hq.METHODS) - 1
    assert widget.native.parent().width() <= 400
    choose(widget, table_for="stack", reference=source)
    assert_shows(widget, hq.compare(stack(), reference=stack()))
    assert widget.native.findChild(QListWidget).count() == 1 + len(hq.METHODS)


@pytest.mark.windowless
def test_the_slice_s_table_has_the_detail_and_noise_of_what_apply_gives(viewer, dock):
    image = np.random.default_rng(0).normal([picture() * 8.0, 0 * picture()], 30)
    viewer.add_image(image)
    widget = dock("Compare methods")
    for z in range(2):
        viewer.dims.set_point(0, z)
        widget.wait()
        for method in ("auto", "he", "clahe"):
            expected = hq.measure(image, hq.equalize(image, method), detail=True)
            expected = expected.loc[z, "detail_gain":]
            found = widget.table.loc[method, expected.index]
            assert np.allclose(found, expected, equal_nan=True)
            assert found.noise_after > 0


@pytest.mark.windowless
def test_thumbnails_are_the_results_under_one_pair_of_limits(viewer):
    image = snapshot.Snapshot.of(viewer.add_image(stack(), scale=(7, 1, 1)))
    viewer.dims.order = (1, 2, 0)
    viewer.dims.set_point(1, 20)
    view = View.of(image, viewer.dims)
    gallery = thumbnails(Adjusted(image, Request("he", axes=(0, 2))), {}, view)
    assert gallery.aspect == 4 * 7 / 56
    for method, thumbnail in [(None, gallery.original), *gallery.results.items()]:
        result = hq.equalize(stack(), method, axes=(0, 2)) if method else stack()
        expected = (result[:, 20].T - RANGE[0]) / (RANGE[1] - RANGE[0]) * 255
        assert np.abs(thumbnail[..., 1] - expected).max() <= 0.51


@pytest.mark.usefixtures("preview_layers")
def test_a_click_previews_and_another_applies(viewer, dock, qtbot):
    viewer.add_image(stack()[0])
    widget, expected = dock("Compare methods"), hq.equalize(stack()[0], "bhepl_d")
    click(qtbot, widget, "BHEPL-D")
    assert equal(preview(viewer, widget), expected)
    click(qtbot, widget, "Original")
    widget.wait()
    assert not previews(viewer)
    click(qtbot, widget, "BHEPL-D")
    assert equal(apply(viewer, widget).data, expected)
    assert not previews(viewer)


@pytest.mark.usefixtures("preview_layers")
def test_a_method_s_widget_opens_with_the_same_layer_and_options(viewer, dock, qtbot):
    source, _ = viewer.add_image(stack()[0]), viewer.add_image(stack()[1])
    widget = dock("Compare methods")
    choose(widget, image=source, leave_alone="background")
    click(qtbot, widget, "RMSHE")
    press(widget, "Open widget")
    expected = hq.equalize(stack()[0], "rmshe", value_range="foreground")
    assert equal(preview(viewer, dock("rmshe")), expected)


@pytest.mark.windowless
def test_the_table_sorts_by_value_and_is_copied_so(viewer, dock):
    viewer.add_image(stack(), name="@x")
    widget = dock("Compare methods")
    widget.wait()
    table = widget.native.findChild(QTableWidget)
    headings = [table.horizontalHeaderItem(i).text() for i in range(table.columnCount())]
    table.sortByColumn(headings.index("AMBE"), Qt.DescendingOrder)
    table.selectRow(0)
    assert widget.method.value == widget.table.ambe.idxmax()
    press(widget, "Copy")
    copied = pd.read_csv(io.StringIO(QApplication.clipboard().text()), sep="\t")
    assert copied.ambe.is_monotonic_decreasing
    assert set(copied.image) == {"'@x"}
    assert set(copied.method) == set(widget.table.index)


def test_a_lazy_stack_is_gone_through_only_when_asked(viewer, dock):
    image = stored(stack(), (1, 48, 56))
    viewer.add_image(image, contrast_limits=(0, 4095))
    viewer.dims.set_point(0, 2)
    image.store.reads.clear()
    widget = dock("Compare methods")
    assert_shows(widget, hq.compare(stack()[2]))
    assert set(image.store.reads) == {(2, 0, 0)}
    assert "this slice's own" in said(widget)
    choose(widget, table_for="stack")
    assert_shows(widget, hq.compare(stack()))


def test_a_pyramid_is_shown_from_a_level_that_suits(viewer, dock, monkeypatch):
    monkeypatch.setattr("napari_histeq.viewer.layers.view.MOST_VIEWED", 24 * 28)
    levels = [stored(stack(8)[:: 2**n, :: 2**n, :: 2**n], (1, 16, 16)) for n in range(3)]
    viewer.add_image(levels, contrast_limits=(0, 4095), visible=False)
    viewer.dims.set_point(0, 4)
    widget = dock("Compare methods")
    assert_shows(widget, hq.compare(levels[1][2]))
    assert not levels[0].store.reads
    assert "Level 1" in said(widget)


@pytest.mark.windowless
def test_the_selected_images_make_a_paper_s_table(viewer, dock):
    images = {"a": picture(), "left out": picture().T, "b": picture()[::2] // 2}
    layers = [viewer.add_image(image, name=name) for name, image in images.items()]
    widget = dock("Compare methods")
    choose(widget, table_for="images", measure="psnr")
    viewer.layers.selection = {layers[0], layers[2]}
    widget.wait()
    assert list(widget.table.index) == ["a", "b", "mean"]
    for name in "ab":
        assert np.allclose(widget.table.loc[name], hq.compare(images[name]).psnr)
    choose(widget, measure="ambe")
    assert np.allclose(widget.table.loc["mean"], hq.compare([images["a"], images["b"]]).ambe)
    table = widget.native.findChild(QTableWidget)
    assert table.horizontalHeaderItem(1).text() == "mean"
    assert float(table.item(0, 3).text()) == pytest.approx(widget.table.auto["b"], abs=0.05)
    press(widget, "Copy")
    copied = pd.read_csv(io.StringIO(QApplication.clipboard().text()), sep="\t", index_col="image")
    assert set(copied.measure) == {"ambe"}
    assert np.allclose(copied.bbhe, widget.table.bbhe)


def test_a_paper_s_figures_are_in_view_and_their_decimals_line_up(viewer, dock, qtbot):
    viewer.add_image(stack())
    widget = dock("Compare methods")
    choose(widget, table_for="stack")
    widget.wait()
    qtbot.wait(1)
    table = widget.native.findChild(QTableWidget)
    headings = [table.horizontalHeaderItem(i).text().split()[0] for i in range(4)]
    assert headings == ["Method", "AMBE", "PSNR", "Entropy"]
    assert table.columnViewportPosition(4) <= table.viewport().width() < 400
    for column in range(1, table.columnCount()):
        texts = [table.item(row, column).text() for row in range(table.rowCount())]
        assert len({len(each.partition(".")[2]) for each in texts if each[-1].isdigit()}) == 1
