"""The docks show what matters for the image at hand, and no more."""

import numpy as np
import pytest
from driving import choose, find, said
from helpers import picture, stack
from qtpy.QtWidgets import QAbstractButton, QLabel, QPushButton, QRadioButton, QTabWidget

NAME = "Enhance contrast"


def on_show(widget, kind):
    found = widget.native.findChildren(kind)
    return [each for each in found if each.isVisibleTo(widget.native) and not is_folded(each)]


def is_folded(control):
    while control is not None and control.maximumHeight():
        control = control.parentWidget()
    return control is not None


def texts(widget, kind):
    return [each.text() for each in on_show(widget, kind)]


@pytest.mark.windowless
def test_the_rarer_commands_are_in_a_menu(viewer, dock):
    viewer.add_image(picture())
    widget = dock(NAME)
    menu = find(widget, QPushButton, "Commands ▾").menu()
    commands = {each.text() for each in menu.actions()}
    assert {"Copy legend", "Copy call", "Save settings and curves…", "Reset settings"} <= commands
    assert not commands & set(texts(widget, QPushButton))


@pytest.mark.windowless
def test_local_shows_only_strength_until_a_tile_is_set(viewer, dock):
    viewer.add_image(picture())
    widget = dock(NAME)
    choose(widget, method="auto_local")
    assert "Strength" in texts(widget, QLabel)
    assert "Tiles" not in texts(widget, QLabel)
    choose(widget, tiles=16)
    widget.wait()
    assert "Tiles" in texts(widget, QLabel)


@pytest.mark.parametrize(
    ("shape", "scopes", "has_channels"),
    [
        ((8, 8), [], False),
        ((9, 8, 8), ["Stack", "Slice"], False),
        ((2, 8, 8), [], True),
        ((9, 2, 8, 8), ["Channel", "Slice"], True),
        ((9, 9, 8, 8), ["Stack", "Volume", "Slice"], False),
    ],
)
@pytest.mark.windowless
def test_only_scopes_that_differ_are_offered(viewer, dock, shape, scopes, has_channels):
    viewer.add_image(np.random.default_rng(0).random(shape))
    widget = dock(NAME)
    assert texts(widget, QRadioButton) == scopes
    assert ("Channels" in texts(widget, QLabel)) == has_channels


@pytest.mark.parametrize(("image", "is_stack"), [(picture, False), (stack, True)])
@pytest.mark.windowless
def test_only_a_stack_has_a_stack_s_figures(viewer, dock, image, is_stack):
    viewer.add_image(image())
    metrics = dock("Metrics")
    assert ("Stack mean" in said(metrics)) == is_stack
    assert metrics.native.findChild(QTabWidget).isTabVisible(2) == is_stack
    assert ("Histogram" in texts(dock("he"), QLabel)) == is_stack


@pytest.mark.windowless
def test_an_error_goes_once_it_no_longer_holds(viewer, dock, tmp_path, errors):
    viewer.add_image(picture())
    widget = dock(NAME)
    widget.wait()
    widget.export(tmp_path / "a.xyz")
    complaint = errors.pop()
    assert complaint in said(widget)
    widget.save(tmp_path / "a.json")
    widget.wait()
    assert complaint not in said(widget)

    batch = dock("Batch")
    batch.run()
    complaint = errors.pop()
    assert complaint in said(batch)
    choose(batch, input_folder=str(tmp_path))
    assert complaint not in said(batch)


@pytest.mark.windowless
def test_no_list_says_to_try_balanced_first(viewer, dock):
    viewer.add_image(picture())
    for name in (NAME, "Batch"):
        widget = dock(name)
        choose(widget, method="balanced")
        assert widget.method.current_choice == "Balanced: keeps the brightness"


@pytest.mark.parametrize("method", ["auto_local", "clahe", "stretch", "match", "rmshe", "wthe"])
def test_no_label_is_cut_off(viewer, dock, qtbot, method):
    viewer.add_image(np.random.default_rng(0).integers(-1000, 900, (6, 2, 5, 16, 16), np.int16))
    widget = dock(NAME)
    choose(widget, method=method, leave_alone="lowest")
    widget.wait()
    qtbot.wait(1)
    assert widget.native.parent().width() <= 400
    labels = [each for each in on_show(widget, QLabel) if not each.wordWrap()]
    for each in [*labels, *on_show(widget, QAbstractButton)]:
        right = each.mapTo(widget.native, each.rect().topRight()).x()
        assert each.width() >= each.sizeHint().width(), each.text()
        assert right < widget.native.width(), each.text()
