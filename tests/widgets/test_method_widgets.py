"""The widget of each method."""

import numpy as np
import pytest
from driving import apply, choose, press, said
from helpers import equal, every_method, picture, stack, stored
from magicgui.widgets import Container
from qtpy.QtWidgets import QApplication, QScrollArea
from skimage import data

import napari_histeq as hq


@every_method
@pytest.mark.windowless
def test_every_widget_gives_what_the_api_gives(viewer, dock, method):
    source = viewer.add_image(stack(), name="a very long name " * 9)
    widget = dock(method)
    assert isinstance(widget, Container)
    assert widget.image.value == source
    for name, parameter in hq.METHODS[method].parameters.items():
        assert name == "reference" or getattr(widget, name).value == parameter.default
        assert parameter.doc in getattr(widget, name).tooltip
    widget.run()
    widget.wait()
    given = {"reference": 0} if method == "match" else {}
    assert equal(viewer.layers[-1].data, hq.equalize(stack(), method, **given))
    assert equal(source.data, stack())
    assert viewer.layers[-1].visible


def test_every_widget_opens_in_a_narrow_dock(viewer, dock):
    viewer.add_image(stack(), name="a very long name " * 9)
    for method in hq.METHODS:
        widget = dock(method)
        widget.wait()
        scrolled = widget.native.findChild(QScrollArea)
        assert widget.native.parent().width() <= 400, method
        assert scrolled.widget().minimumSizeHint().width() <= scrolled.viewport().width(), method
        viewer.window.remove_dock_widget("all")
        widget.native.deleteLater()


@pytest.mark.parametrize(
    ("method", "controls", "given"),
    [
        ("rmshe", {"depth": 3}, {"depth": 3}),
        ("rsihe", {"depth": "auto", "tolerance": 0.005}, {"depth": "auto", "tolerance": 0.005}),
        ("mmbebhe", {"search": "estimate"}, {"search": "estimate"}),
        ("clahe", {"tiles": 2, "clip_limit": 1000}, {"tiles": 2, "clip_limit": 1000}),
        ("match", {"reference_slice": 1}, {"reference": 1}),
        ("he", {"scope": "volume"}, {"axes": (1, 2, 3)}),
        ("he", {"scope": "layer"}, {"axes": None}),
        ("he", {"scope": "volume", "channel_axis": 1}, {"axes": (0, 2, 3), "channel_axis": 1}),
        ("he", {"grey_range": "dtype"}, {"value_range": "dtype"}),
        ("he", {"grey_range": "contrast_limits"}, {"value_range": (100, 2000)}),
        ("he", {"grey_range": "custom", "limits": "5; 9e2"}, {"value_range": (5, 900)}),
        ("he", {"leave_alone": "background"}, {"value_range": "foreground"}),
        ("he", {"leave_alone": "bright_background"}, {"value_range": "dark_foreground"}),
        ("he", {"grey_range": "percentiles"}, {"value_range": ("0.1%", "99.9%")}),
        ("he", {"grey_range": "custom", "limits": "20-99 %"}, {"value_range": ("20%", "99%")}),
        ("he", {"grey_range": "custom", "limits": "150, 99,5%"}, {"value_range": (150, "99.5%")}),
        ("he", {"grey_range": "custom", "limits": "20%; 900"}, {"value_range": ("20%", 900)}),
        ("he", {"leave_alone": "lowest"}, {"ignore": -2000}),
        ("he", {"leave_alone": "values", "ignore": "-2000, 200"}, {"ignore": [-2000, 200]}),
        ("he", {"bins": 64, "float_output": True}, {"bins": 64, "dtype": np.float32}),
    ],
)
@pytest.mark.windowless
def test_controls_mean_what_the_options_mean(viewer, dock, method, controls, given):
    image = np.stack([stack(), stack() // 3]).astype(np.int16)
    image[..., :6] = -2000
    viewer.add_image(image, contrast_limits=(100, 2000))
    found, expected = apply(viewer, dock(method), **controls), hq.equalize(image, method, **given)
    assert found.dtype == expected.dtype
    assert equal(found.data, expected)


def test_a_slice_is_the_two_axes_on_screen(viewer, dock):
    viewer.add_image(np.zeros((2, 4, 5, 6)))
    source = viewer.add_image(stack())
    viewer.dims.order = (0, 2, 3, 1)
    found = apply(viewer, dock("bbhe"), image=source)
    assert equal(found.data, hq.equalize(stack(), "bbhe", axes=(0, 2)))


@pytest.mark.windowless
def test_colour(viewer, dock):
    image = data.immunohistochemistry()[::4, ::4]
    viewer.add_image(image)
    widget = dock("bhepl")
    assert equal(apply(viewer, widget).data, hq.equalize(image, "bhepl", rgb=True))
    saturated = hq.equalize(image, "bhepl", rgb=True, colour="value")
    assert equal(apply(viewer, widget, colour="value").data, saturated)
    apart = apply(viewer, widget, channel_axis=-1)
    assert equal(apart.data, hq.equalize(image, "bhepl", channel_axis=-1))


@pytest.mark.windowless
def test_layers_as_mask_and_reference(viewer, dock):
    source, other = viewer.add_image(stack()), viewer.add_image(picture())
    mask = viewer.add_labels(np.tri(48, 56, dtype=int))
    found = apply(viewer, dock("match"), image=source, mask=mask, reference=other)
    assert equal(found.data, hq.equalize(stack(), "match", mask=mask.data, reference=picture()))


@pytest.mark.windowless
def test_one_curve_for_all_selected_layers(viewer, dock):
    first, second = viewer.add_image(stack(), name="a"), viewer.add_image(stack()[0] // 2, name="b")
    viewer.add_image(stack(), name="unselected")
    viewer.layers.selection = {first, second}
    widget = dock("bbhe")
    choose(widget, image=first, all_selected=True)
    widget.run()
    widget.wait()
    fitted = hq.fit(stack(), "bbhe", axes=None)
    assert [layer.name for layer in viewer.layers[3:]] == ["a bbhe", "b bbhe"]
    assert equal(viewer.layers[-1].data, fitted.apply(second.data))
    assert viewer.layers[-1].contrast_limits == viewer.layers[-2].contrast_limits
    assert viewer.layers[-1].metadata["histeq"]["options"]["curve_from"] == {"layer": "a"}


@pytest.mark.windowless
def test_without_an_image_apply_is_disabled_and_says_why(viewer, dock):
    widget = dock("he")
    assert not widget.call_button.enabled
    assert "no image layer" in said(widget)
    layer = viewer.add_image(stack())
    assert widget.call_button.enabled
    assert "no image layer" not in said(widget)
    viewer.layers.remove(layer)
    assert not widget.call_button.enabled


@pytest.mark.windowless
def test_the_chosen_layer_stays_chosen(viewer, dock):
    source, _ = viewer.add_image(stack()), viewer.add_image(stack())
    widget = dock("he")
    apply(viewer, widget, image=source)
    source.name = "renamed"
    viewer.layers.reverse()
    assert widget.image.value is source
    assert widget.image.current_choice == "renamed"


@pytest.mark.parametrize(
    ("controls", "words"),
    [
        ({"leave_alone": "values", "ignore": "zero"}, "must be numbers such as -2000, 0"),
        ({"grey_range": "custom", "limits": "9, 1"}, "low below high"),
        ({"channel_axis": 2}, "is on screen"),
    ],
)
@pytest.mark.windowless
def test_bad_input_gives_a_notification_and_no_layer(viewer, dock, errors, controls, words):
    viewer.add_image(stack())
    widget = dock("he")
    choose(widget, **controls)
    press(widget, "Apply")
    widget.wait()
    assert words in errors.pop()
    assert len(viewer.layers) == 1
    apply(viewer, widget, leave_alone="nothing", grey_range="auto", channel_axis=None)
    assert words not in said(widget)


@pytest.mark.parametrize("grey_range", ["auto", "dtype"])
@pytest.mark.windowless
def test_a_chunk_that_cannot_be_read_gives_an_error_and_no_layer(viewer, dock, errors, grey_range):
    image = stored(stack(), (1, 24, 28))
    viewer.add_image(image, contrast_limits=(0, 4095))
    widget, image.store.broken = dock("he"), (viewer.dims.current_step[0], 1, 1)
    choose(widget, grey_range=grey_range)
    widget.run()
    widget.wait()
    assert "could not be read" in errors.pop()
    assert len(viewer.layers) == 1
    assert widget.call_button.enabled
    image.store.broken = None


@pytest.mark.windowless
def test_the_copied_call_reproduces_the_result(viewer, dock):
    viewer.add_image(stack(), name="<b>x</b>")
    widget = dock("rmshe")
    made = apply(viewer, widget, depth=3, leave_alone="lowest", scope="layer")
    press(widget, "Copy call")
    exec(QApplication.clipboard().text(), {"viewer": viewer})
    assert viewer.layers[-1] is not made
    assert equal(viewer.layers[-1].data, made.data)


@pytest.mark.parametrize("key", ["moon", "nuclei"])
def test_samples(viewer, dock, key):
    (source,) = viewer.open_sample("napari-histeq", key)
    assert apply(viewer, dock("Enhance contrast")).data.std() > 1.5 * source.data.std()


@pytest.mark.parametrize("method", ["he", "clahe"])
@pytest.mark.windowless
def test_it_says_when_a_slice_has_nothing_to_count(viewer, dock, method):
    viewer.add_image(stack())
    widget = dock(method)
    apply(viewer, widget, limits="5000, 6000", grey_range="custom")
    assert "stays as it is" in said(widget)
    choose(widget, grey_range="auto")
    widget.wait()
    assert "stays as it is" not in said(widget)


@pytest.mark.windowless
def test_the_copied_call_follows_a_renamed_source(viewer, dock):
    source = viewer.add_image(stack())
    widget = dock("bbhe")
    result = apply(viewer, widget)
    source.name = "renamed"
    press(widget, "Copy call")
    exec(QApplication.clipboard().text(), {"viewer": viewer})
    assert viewer.layers[-1] is not result
    assert np.array_equal(viewer.layers[-1].data, result.data)
