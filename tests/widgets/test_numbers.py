"""Numbers as people type them, in an English and a German locale."""

import re
from pathlib import Path

import pytest
from driving import apply, choose, press, said
from helpers import equal, stack
from hypothesis import given
from hypothesis import strategies as st
from qtpy.QtCore import QLocale, Qt

import napari_histeq as hq
from napari_histeq.adjustment.typed_numbers import read_numbers, write_numbers
from napari_histeq.docks.fields import boxes

MINUS, DASH = "\N{MINUS SIGN}", "\N{EN DASH}"


@pytest.mark.parametrize("point", ".,")
@pytest.mark.parametrize(
    ("count", "texts", "expected"),
    [
        (1, ["0,8", "0.8", ",8", ".8", " 0,80 ", "8e-1", "0,800"], (0.8,)),
        (1, ["1,234.5", "1.234,5", "1 234,5", "1'234.5"], (1234.5,)),
        (2, ["100-2000", "100 - 2000", f"100{DASH}2000", "100 to 2000", "100..2000"], (100, 2000)),
        (2, ["100,2000", "100, 2000", "100 , 2000", "100;2000", "100 2 000"], (100, 2000)),
        (2, [f"{MINUS}160, 240", "-160,240", "-160-240", "-160 240"], (-160, 240)),
        (2, ["-900--20", "-900 -20", "-900 - -20", f"{DASH}900{DASH}{MINUS}20"], (-900, -20)),
        (2, ["0,5 2,5", "0,5-2,5", "0,5, 2,5", "0.5,2.5", "5e-1-2.5"], (0.5, 2.5)),
        (None, ["0, 5", "0 5", "0;5", "0, 5,"], (0, 5)),
        (None, ["0,5; 2,5", "0.5, 2.5"], (0.5, 2.5)),
        (None, ["1,2,3"], (1, 2, 3)),
        (None, [str(2**64 - 1)], (2**64 - 1,)),
    ],
)
def test_what_is_clear_is_read(point, count, texts, expected):
    for text in texts:
        assert read_numbers("It", text, "1", point=point, count=count) == expected, text


@pytest.mark.parametrize(
    ("points", "count", "text", "words"),
    [
        (".,", None, "0,5", "ambiguous.*'0; 5' or '0.5'"),
        (".,", None, "100-200", "not a range"),
        (".", 1, "1,000", "ambiguous"),
        (",", 1, "1.000", "ambiguous"),
        (",", 2, "1.000-2.000", "ambiguous"),
        (".,", 2, "1, 2, 3", "two numbers"),
        (".,", 1, "1,2,3", "a number"),
        (".,", 1, "1,234.567,890", "a number"),
        (".,", 1, "1_0", "a number"),
        (".,", None, "", "must be numbers"),
    ],
)
def test_what_is_not_is_refused(points, count, text, words):
    for point in points:
        with pytest.raises(ValueError, match=words):
            read_numbers("It", text, "1", point=point, count=count)


@given(st.lists(st.floats(allow_nan=False) | st.integers() | st.just(1.125), min_size=1))
def test_what_is_written_is_read_back(numbers):
    for point in ".,":
        assert read_numbers("It", write_numbers(numbers), "1", point=point) == tuple(numbers)


@pytest.fixture(params=["en_US", "de_DE"])
def type_in(request, qtbot):
    before = QLocale()
    QLocale.setDefault(QLocale(request.param))

    def typed(field, text):
        field.native.selectAll()
        qtbot.keyClicks(field.native, text)
        qtbot.keyClick(field.native, Qt.Key_Return)

    yield typed
    QLocale.setDefault(before)


def test_spin_boxes_read_what_is_typed(viewer, dock, type_in):
    viewer.add_image(stack())
    widget = dock("balanced")
    for field, text, expected in [
        (widget.strength, "0,8", 0.8),
        (widget.strength, "0.125", 0.125),
        (widget.max_gain, "2.75", 2.75),
        (widget.max_gain, "2,5", 2.5),
        (widget.bins, "1,024", 1024),
        (widget.bins, "1.000", 1000),
    ]:
        type_in(field, text)
        assert field.value == expected
    expected = hq.equalize(stack(), "balanced", strength=0.125, max_gain=2.5, bins=1000)
    assert equal(apply(viewer, widget).data, expected)
    widget.max_gain.native.stepUp()
    assert widget.max_gain.value == 3


@pytest.mark.parametrize(
    ("name", "field", "text", "words"),
    [
        ("balanced", "max_gain", "5000", "Max gain must be from 1 to 1000, not '5000'"),
        ("clahe", "tiles", "2,5", "Tiles must be a whole number"),
        ("match", "reference_slice", "-1", "must be from 0 to"),
        ("Compare methods", "bins", "6.4", "must be a whole number"),
    ],
)
@pytest.mark.windowless
def test_spin_boxes_refuse_the_rest(viewer, dock, type_in, errors, name, field, text, words):
    viewer.add_image(stack())
    widget = dock(name)
    box = widget[field]
    before = box.value
    type_in(box, text)
    widget.wait()
    assert (box.value, box.native.text()) == (before, text)
    assert words in said(widget)
    if name == "Compare methods":
        choose(widget, method="he")
    press(widget, "Apply")
    assert words in errors.pop()
    widget.cancel()
    box.value = before
    widget.wait()
    assert words not in said(widget)
    assert len(viewer.layers) == 1


@pytest.mark.windowless
def test_lines_of_numbers(viewer, dock, type_in):
    viewer.add_image(stack())
    widget = dock("he")
    choose(widget, grey_range="custom", leave_alone="values")
    type_in(widget.limits, "100-2000")
    type_in(widget.ignore, "0,5")
    widget.wait()
    assert "'0,5' is ambiguous" in said(widget)
    options = apply(viewer, widget, ignore=f"{MINUS}1; 0,5").metadata["histeq"]["options"]
    assert (options["value_range"], options["ignore"]) == ([100, 2000], [-1, 0.5])


def test_the_private_names_of_magicgui_are_where_the_boxes_expect_them(qtbot):
    """If one moved, our method of that name would override nothing, and fail in silence."""
    backend = boxes.QBaseRangedWidget
    for name in ("_post_get_hook", "_mgui_bind_change_callback", "_mgui_get_value"):
        assert callable(getattr(backend, name))
    box = boxes.NumberBox(whole=True, min=0, max=9, step=1)
    heard = []
    box.changed.connect(heard.append)
    box.native.setValue(3)
    assert [(value, type(value)) for value in heard] == [(3, int)]

    private = re.compile(r"magicgui\S*\._|magicgui\.backends|_mgui_|\._qwidget|\._nullable")
    sources = Path(boxes.__file__).parents[2].rglob("*.py")
    users = [each.name for each in sources if private.search(each.read_text(encoding="utf-8"))]
    assert users == ["boxes.py"]
