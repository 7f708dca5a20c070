"""What holds for every dock that makes results."""

import itertools
import threading

import numpy as np
import pytest
from driving import apply, choose, preview, previews, said, screen, until
from helpers import picture, stack
from qtpy.QtWidgets import QListWidget

import napari_histeq as hq
from napari_histeq.adjustment.image_source import ImageSource
from napari_histeq.docks.fields.parameters import parameter_field
from napari_histeq.methods.spec import Parameter
from napari_histeq.pixels import current_job
from napari_histeq.viewer import thumbnails

DOCKS = {"he": {}, "Compare methods": {"method": "he"}, "Enhance contrast": {"method": "he"}}
every_dock = pytest.mark.parametrize("name", DOCKS)
CHANNELS = np.stack([picture() // 2, picture().T // 3, picture()[::-1] // 4])


def split(viewer, channels):
    colours = ["red", "green", "blue"]
    return viewer.add_image(channels, channel_axis=0, colormap=colours, contrast_limits=(0, 255))


@pytest.mark.parametrize("name", ["he", "Compare methods"])
@pytest.mark.usefixtures("preview_layers")
def test_split_channels_compose_under_preview_and_in_any_order(viewer, dock, name):
    widget, results = dock(name), hq.equalize(CHANNELS, "he")
    for order in [(2, 1, 0), (0, 2, 1)]:
        viewer.layers.clear()
        layers, seen = split(viewer, CHANNELS), []
        for channel in order:
            ticked = {} if name == "Compare methods" else {"preview": True}
            preview(viewer, widget, image=layers[channel], **DOCKS[name], **ticked)
            previewed = screen(viewer)
            apply(viewer, widget)
            seen.append((previewed, screen(viewer)))
        choose(widget, **dict.fromkeys(ticked, False))
        viewer.layers.clear()
        layers = split(viewer, CHANNELS)
        for channel, screens in zip(order, seen, strict=True):
            layers[channel].data = results[channel]
            assert np.abs(screens - screen(viewer)).max() <= 1


@every_dock
@pytest.mark.windowless
def test_image_starts_on_a_source_and_long_names_keep_their_ends(viewer, dock, name):
    sources = [viewer.add_image(picture(), name=f"{'a' * 40}{n}{'b' * 40} ch1") for n in range(2)]
    viewer.add_layer(hq.equalize_layer(sources[0], "he"))
    widget = dock(name)
    assert widget.image.value is sources[0]
    assert len(widget.image.choices) == 3
    assert widget.image.current_choice.startswith("aaa")
    assert "b ch1" in widget.image.current_choice[:30]


@every_dock
@pytest.mark.windowless
@pytest.mark.usefixtures("preview_layers")
def test_a_result_keeps_its_source_s_metadata(viewer, dock, name):
    source = viewer.add_image(picture(), metadata={"spacing": (2, 3)})
    widget = dock(name)
    preview(viewer, widget, **DOCKS[name] or {"preview": True})
    assert previews(viewer)[0].metadata == {"spacing": (2, 3)}
    assert list(apply(viewer, widget).metadata) == ["spacing", "histeq"]
    assert source.metadata == {"spacing": (2, 3)}


@pytest.mark.windowless
def test_apply_says_when_a_mask_left_slices_unchanged(viewer, dock):
    viewer.add_image(stack())
    mask = viewer.add_labels((np.indices(stack().shape)[0] == 1).astype(int))
    widget = dock("he")
    apply(viewer, widget, mask=mask)
    assert "marks nothing in 3 of the 4 slices" in said(widget)
    apply(viewer, widget, scope="layer")
    assert "marks nothing" not in said(widget)


def test_further_docks_open_as_tabs(viewer, dock, qtbot):
    viewer.add_image(picture())
    size = viewer.window.geometry()[2:]
    names = "Enhance contrast", "Metrics", "he", "bbhe", "clahe", "balanced", "Batch"
    frames = [dock(name).native.parent() for name in names]
    until(qtbot, lambda: not frames[-1].visibleRegion().isEmpty())
    assert set(frames[0].parent().tabifiedDockWidgets(frames[0])) == set(frames[2:])
    assert viewer.window.geometry()[2:] == size


@pytest.mark.parametrize(
    ("low", "high", "step", "default", "middle"),
    [
        (0.0, 1.0, 0.05, 0.5, (0.5, 0.5)),
        (1.0, 1000.0, 0.5, 6.0, (20, 50)),
        (0.01, 1000.0, 0.5, 3.0, (2, 5)),
        (0, 100000, 1, 0, (100, 1000)),
    ],
)
def test_sliders_suit_their_ranges(qtbot, low, high, step, default, middle):
    box = parameter_field("x", Parameter("", low, high, step, default=default))
    slider, values = box.slider, []
    for position in range(slider.maximum(), -1, -1):
        slider.setValue(position)
        values.insert(0, box.read())
    assert (values[0], values[-1], type(values[1])) == (low, high, type(low))
    assert all(a < b for a, b in itertools.pairwise(values))
    assert middle[0] <= values[len(values) // 2] <= middle[1]
    box.value = high - step
    assert slider.value() >= slider.maximum() - 1
    assert box.value == pytest.approx(high - step)


@pytest.mark.parametrize("name", [*DOCKS, "Metrics"])
@pytest.mark.windowless
def test_it_says_while_it_is_compiling(viewer, dock, qtbot, monkeypatch, name):
    compiled, surveyed = threading.Event(), ImageSource.stack

    def compiling(*given):
        current_job().is_compiling = True
        compiled.wait(60)
        current_job().is_compiling = False
        return surveyed(*given)

    monkeypatch.setattr(ImageSource, "stack", compiling)
    for _ in range(2):
        viewer.add_image(picture())
    widget = dock(name)
    until(qtbot, lambda: "Compiling" in said(widget))
    compiled.set()
    widget.wait()
    assert "Compiling" not in said(widget)


@pytest.mark.windowless
def test_thumbnails_appear_as_each_is_ready(viewer, dock, qtbot, monkeypatch):
    turns, paint = threading.Semaphore(1), thumbnails.adjust_level
    monkeypatch.setattr(
        thumbnails, "adjust_level", lambda *a: turns.acquire(timeout=60) and paint(*a)
    )
    viewer.add_image(picture())
    widget = dock("Compare methods")
    listed = widget.native.findChild(QListWidget)
    until(qtbot, lambda: listed.count() == 2)
    assert [listed.item(place).text() for place in range(2)] == ["Original", "Auto"]
    turns.release(len(hq.METHODS))
    widget.wait()
    assert listed.count() == len(hq.METHODS)
