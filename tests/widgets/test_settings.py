"""Settings and curves: remembered, saved and loaded."""

import json
from pathlib import Path

import numpy as np
import pytest
from driving import apply, choose, copied_result, press, preview, previews, said
from helpers import equal, picture, stack
from qtpy.QtWidgets import QFileDialog

import napari_histeq as hq

NAME = "Enhance contrast"
VOLUME = stack(6)
FORMAT_1 = Path(__file__).with_name("settings_format_1.json")


def reopened(viewer, dock):
    viewer.window.remove_dock_widget("all")
    return dock(NAME)


def with_settings(**changes):
    saved = json.loads(FORMAT_1.read_text())
    return json.dumps(saved | {"settings": saved["settings"] | changes})


DAMAGED = [
    "{",
    '{"format": "napari-histeq", "version": 1, "settings": 3}',
    '{"format": "napari-histeq", "version": 2, "settings": {}}',
    with_settings(method="unheard of"),
    with_settings(parameters={"strength": 99}),
    with_settings(parameters={"strength": float("nan")}),
    with_settings(parameters=[1]),
    with_settings(bins="many"),
    with_settings(scope=[]),
    with_settings(keep_both="no"),
]


@pytest.mark.usefixtures("preview_layers")
def test_the_method_is_remembered_in_this_dock_only_until_a_reset(viewer, dock, remembered):
    viewer.add_image(VOLUME)
    widget = dock(NAME)
    defaults = widget.settings
    preview(viewer, widget, method="rmshe", depth="auto", leave_alone="lowest", scope="slice")
    tuned = widget.settings
    widget = reopened(viewer, dock)
    assert widget.settings == tuned != defaults
    assert widget.leave_alone.native.isVisibleTo(widget.native)
    viewer.layers.clear()
    widget = reopened(viewer, dock)
    assert widget.settings == defaults | {
        "method": "rmshe",
        "parameters": tuned["parameters"],
        "colour": "value",
    }
    assert dock("rmshe").depth.value == 2
    press(widget, "Reset settings")
    widget.wait()
    assert reopened(viewer, dock).settings == defaults


@pytest.mark.windowless
def test_a_released_version_s_remembered_file_gives_only_its_method(viewer, dock, remembered):
    remembered.parent.mkdir()
    remembered.write_text(with_settings(one_curve=True))
    widget = dock(NAME)
    assert (widget.method.value, widget.strength.value) == ("balanced", 0.75)
    assert (widget.grey_range.value, widget.leave_alone.value) == ("auto", "nothing")
    assert not widget.one_curve.value
    widget.load(remembered)
    assert widget.settings == json.loads(remembered.read_text())["settings"]


def test_a_damaged_file_gives_the_defaults_or_is_refused(viewer, dock, remembered, errors):
    defaults = dock(NAME).settings
    remembered.parent.mkdir()
    for text in DAMAGED:
        remembered.write_text(text)
        widget = reopened(viewer, dock)
        assert widget.settings == defaults
        choose(widget, method="he")
        widget.load(remembered)
        assert "settings.json" in errors.pop()
        assert widget.method.value == "he"
        choose(widget, method="auto")


@pytest.mark.windowless
@pytest.mark.usefixtures("preview_layers")
def test_a_config_folder_that_cannot_be_made_does_no_harm(viewer, dock, remembered):
    remembered.parent.write_text("a file")
    viewer.add_image(picture())
    assert equal(preview(viewer, dock(NAME), method="he"), hq.equalize(picture(), "he"))


@pytest.mark.windowless
def test_settings_of_format_1_still_load(viewer, dock):
    viewer.add_image(VOLUME)
    widget = dock(NAME)
    widget.load(FORMAT_1)
    options = {"value_range": (100, 3000), "ignore": (200, 201), "bins": 512, "dtype": np.float32}
    expected = hq.equalize(VOLUME, "balanced", strength=0.75, max_gain=12, **options)
    assert equal(apply(viewer, widget).data, expected)


@pytest.mark.usefixtures("preview_layers")
def test_a_saved_curve_serves_scripts_and_other_layers(viewer, dock, tmp_path, monkeypatch):
    path, image = tmp_path / "mine.json", np.stack([VOLUME, VOLUME // 5], 1)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "mine"), ""))
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))
    viewer.add_image(image)
    widget = dock(NAME)
    result = apply(viewer, widget, method="rmshe", depth=3)
    press(widget, "Save settings and curves…")
    widget.wait()
    assert equal(hq.load_fit(path).apply(image), result.data)

    other = image[:5, :, :40] // 2
    viewer.layers.clear()
    viewer.add_image(other)
    widget, expected = reopened(viewer, dock), hq.load_fit(path).apply(other)
    press(widget, "Load settings and curves…")
    assert equal(preview(viewer, widget), expected)
    assert "Curve from mine.json" in said(widget)
    assert equal(apply(viewer, widget).data, expected)
    assert equal(copied_result(viewer, widget).data, expected)
    press(widget, "Fit anew")
    own = hq.equalize(other, "rmshe", depth=3, axes=None, channel_axis=1)
    assert equal(preview(viewer, widget), own)


@pytest.mark.parametrize("axes", [None, (-2, -1)])
@pytest.mark.windowless
@pytest.mark.usefixtures("preview_layers")
def test_a_file_from_fit_save_loads_and_lasts_until_a_change(viewer, dock, tmp_path, axes):
    fit = hq.fit(VOLUME // 2, "balanced", strength=1, axes=axes)
    fit.save(tmp_path / "fit.json")
    viewer.add_image(VOLUME)
    widget = dock(NAME)
    widget.load(tmp_path / "fit.json")
    assert equal(preview(viewer, widget)[2], fit.apply(VOLUME)[2])
    assert (widget.method.value, widget.strength.value) == ("balanced", 1)
    assert equal(preview(viewer, widget, strength=0.5), hq.equalize(VOLUME, "balanced", axes=None))
    assert "Curve from" not in said(widget)


@pytest.mark.parametrize("controls", [{"method": "clahe"}, {"scope": "slice"}])
@pytest.mark.windowless
def test_without_one_curve_only_the_settings_are_saved(viewer, dock, tmp_path, controls):
    viewer.add_image(VOLUME)
    widget = dock(NAME)
    choose(widget, **controls)
    widget.save(tmp_path / "mine.json")
    widget.wait()
    saved = json.loads((tmp_path / "mine.json").read_text())["settings"]
    assert saved == {name: value for name, value in widget.settings.items() if name != "colour"}
    with pytest.raises(ValueError, match="holds no curve"):
        hq.load_fit(tmp_path / "mine.json")


@pytest.mark.windowless
@pytest.mark.usefixtures("preview_layers")
def test_split_channels_start_gentler_which_is_not_remembered(viewer, dock, remembered):
    plain = viewer.add_image(VOLUME[0])
    channels = viewer.add_image(VOLUME[None], channel_axis=1)
    widget = dock(NAME)
    widget.wait()
    gentle = hq.equalize(VOLUME[None, -1], "auto", axes=None, strength=0.25)
    assert equal(previews(viewer)[-1].data, gentle)
    assert widget.settings["parameters"] == {"strength": 0.25}
    choose(widget, bins=512)
    widget.wait()
    assert not remembered.exists()
    for layer, strength in [(channels[0], 0.25), (plain, 0.5), (channels[1], 0.25)]:
        choose(widget, image=layer)
        assert widget.strength.value == strength
    choose(widget, strength=0.8)
    for layer in (plain, channels[0]):
        choose(widget, image=layer)
        assert widget.strength.value == 0.8
    widget.reset()
    assert widget.strength.value == 0.25


@pytest.mark.parametrize("name", [NAME, "Batch"])
@pytest.mark.windowless
def test_it_says_when_a_file_names_no_method(dock, tmp_path, name):
    path = tmp_path / "a.json"
    path.write_text('{"format": "napari-histeq", "version": 1, "settings": {"bins": 64}}')
    widget = dock(name)
    widget.load(path)
    assert "a.json names no method, so Auto is used" in said(widget)
    assert widget.bins.value == 64
