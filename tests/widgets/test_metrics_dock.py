"""The Metrics dock."""

import io

import numpy as np
import pandas as pd
import pytest
from driving import apply, choose, press, said, until
from helpers import picture, stack, stored
from qtpy.QtCore import QPointF, Qt
from qtpy.QtWidgets import QApplication, QFileDialog, QTabWidget

import napari_histeq as hq
from napari_histeq.docks.views.plots import HistogramPlot, StackPlot


def rows(metrics, kind):
    metrics.wait()
    return metrics.table[metrics.table.row == kind]


def assert_shows(metrics, expected, in_view):
    columns = list(expected.columns)
    assert np.allclose(rows(metrics, "in view")[columns], expected.iloc[in_view])
    assert np.allclose(rows(metrics, "mean")[columns], expected.mean())
    assert np.allclose(rows(metrics, "slice")[columns], expected)
    assert f"{expected.psnr.iloc[in_view]:.2f}" in said(metrics)
    assert f"{expected.psnr.mean():.2f}" in said(metrics)


@pytest.mark.windowless
def test_it_follows_the_newest_result_and_the_slider(viewer, dock):
    first, second = viewer.add_image(stack()), viewer.add_image(stack() // 2)
    metrics, widget = dock("Metrics"), dock("bbhe")
    for source, z in ((first, 0), (second, 3)):
        result = apply(viewer, widget, image=source)
        viewer.dims.set_point(0, z)
        assert (metrics.before.value, metrics.after.value) == (source, result)
        assert_shows(metrics, hq.measure(source.data, result.data), z)


@pytest.mark.windowless
def test_it_finds_a_renamed_source_and_takes_the_result_s_options(viewer, dock):
    source = viewer.add_image(np.stack([stack()[0], stack()[1] // 9]))
    mask = viewer.add_labels(np.tri(48, 56, dtype=int))
    given = {"channel_axis": -3, "ignore": 500, "value_range": (20, 3000)}
    result = viewer.add_layer(hq.equalize_layer(source, "he", mask=mask, **given))
    source.name = "renamed"
    viewer.add_image(source.data)
    viewer.dims.set_point(0, 1)
    assert_shows(dock("Metrics"), hq.measure(source.data, result.data, mask=mask.data, **given), 1)


@pytest.mark.windowless
def test_any_two_layers_with_ssim(viewer, dock):
    metrics = dock("Metrics")
    before, after = viewer.add_image(stack()), viewer.add_image(np.sqrt(stack()) * 60)
    viewer.dims.set_point(0, 2)
    choose(metrics, ssim=True)
    assert_shows(metrics, hq.measure(before.data, after.data, ssim=True), 2)
    (plotted,) = metrics.native.findChild(HistogramPlot).plotted
    for bars, layer in ((plotted.before, before), (plotted.after, after)):
        middles = (bars.x[1:] + bars.x[:-1]) / 2
        assert bars.y @ middles == pytest.approx(layer.data[2].mean(), rel=0.002)


@pytest.mark.windowless
def test_it_says_what_is_wrong(viewer, dock):
    metrics = dock("Metrics")
    metrics.wait()
    assert "no image layer" in said(metrics)
    before = viewer.add_image(stack())
    metrics.wait()
    assert "two different layers" in said(metrics)
    choose(metrics, after=viewer.add_image(stack()[:2]), before=before)
    metrics.wait()
    assert "(4, 48, 56) before and (2, 48, 56) after" in said(metrics)
    assert metrics.table.empty


@pytest.mark.windowless
def test_an_unchanged_slice_does_not_swamp_the_mean(viewer, dock):
    image = stack() * np.uint16([1, 1, 1, 0])[:, None, None]
    result = viewer.add_layer(hq.equalize_layer(viewer.add_image(image), "he"))
    expected = hq.measure(image, result.data).psnr[:3].mean()
    assert rows(dock("Metrics"), "mean").psnr.item() == pytest.approx(expected)


def test_a_click_on_the_plot_goes_to_that_slice(viewer, dock, qtbot):
    image = np.stack([stack(), stack() // 2])
    source = viewer.add_image(image, scale=(1, 2.5, 1, 1), translate=(0, 10, 0, 0))
    result = viewer.add_layer(hq.equalize_layer(source, "he"))
    viewer.dims.set_point(0, 1)
    metrics = dock("Metrics")
    plot = metrics.native.findChild(StackPlot)
    metrics.native.findChild(QTabWidget).setCurrentWidget(plot)
    choose(metrics, metric="psnr")
    metrics.wait()
    assert np.allclose(plot.lines[0].y, hq.measure(image, result.data).psnr[1])
    assert np.allclose(plot.lines[2].y, result.data[1].mean(axis=(1, 2)))
    qtbot.wait(50)
    view = plot.brightness.getViewBox()
    place = view.mapViewToScene(QPointF(2.9, np.mean(view.viewRange()[1])))
    qtbot.mouseClick(
        plot.brightness.viewport(), Qt.LeftButton, pos=plot.brightness.mapFromScene(place)
    )
    assert viewer.dims.point[:2] == (1, 17.5)
    choose(metrics, axis=0)
    metrics.wait()
    assert np.allclose(plot.lines[1].y, image[:, 3].mean(axis=(1, 2)))


def test_a_lazy_stack_is_gone_through_only_when_asked(viewer, dock):
    image = stored(stack(), (1, 48, 56))
    source = viewer.add_image(image, contrast_limits=(0, 4095))
    viewer.add_layer(hq.equalize_layer(source, "bbhe"))
    viewer.dims.set_point(0, 2)
    image.store.reads.clear()
    metrics, expected = dock("Metrics"), hq.measure(stack(), hq.equalize(stack(), "bbhe"))
    assert np.allclose(rows(metrics, "in view")[expected.columns], expected.iloc[2])
    assert set(image.store.reads) == {(2, 0, 0)}
    assert rows(metrics, "mean").empty
    press(metrics, "Measure the whole stack")
    assert_shows(metrics, expected, 2)


@pytest.mark.windowless
def test_copy_and_save_keep_names_as_text(viewer, dock, errors, monkeypatch, tmp_path):
    source = viewer.add_image(stack(), name="=1+1")
    viewer.add_layer(hq.equalize_layer(source, "he")).name = "<b>µ</b>, 2"
    metrics, path = dock("Metrics"), tmp_path / "table.csv"
    metrics.wait()
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
    press(metrics, "Copy")
    press(metrics, "Save CSV…")
    copied = pd.read_csv(io.StringIO(QApplication.clipboard().text()), sep="\t")
    pd.testing.assert_frame_equal(copied, pd.read_csv(path))
    assert (set(copied.before), set(copied.after)) == ({"'=1+1"}, {"<b>µ</b>, 2"})
    assert list(copied.axis_0[2:]) == [0, 1, 2, 3]
    assert np.allclose(copied.psnr, metrics.table.psnr)
    path = tmp_path / "no such folder" / "table.csv"
    press(metrics, "Save CSV…")
    assert "could not be saved" in errors.pop()


def test_it_leaves_most_of_the_height_to_a_method_s_widget(viewer, dock, qtbot):
    viewer.add_image(stack())
    method = dock("balanced")
    until(qtbot, method.native.isVisible)
    metrics = dock("Metrics")
    until(qtbot, metrics.native.isVisible)
    until(qtbot, lambda: method.native.height() > metrics.native.height())


@pytest.mark.windowless
def test_the_slice_in_view_has_detail_and_noise_on_the_result_s_percentiles(viewer, dock):
    image, ends = np.random.default_rng(0).normal(picture(), 4), ("1%", "99.5%")
    result = viewer.add_layer(hq.equalize_layer(viewer.add_image(image), "auto", value_range=ends))
    widget = dock("Metrics")
    widget.wait()
    expected = hq.measure(image, result.data, value_range=ends, detail=True).iloc[0]
    assert widget.table.loc[0, expected.index].tolist() == pytest.approx(expected.tolist())
    assert "Detail gain" in said(widget)
