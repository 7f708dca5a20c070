"""Export picture's regions, panels, size in print and scale bar, judged by the files."""

import errno

import dask.array as da
import numpy as np
import PIL.Image
import pytest
import tifffile
from driving import applied, as_drawn, choose, click, look, press, said, since_napari, until
from napari.utils.colormaps import AVAILABLE_COLORMAPS
from qtpy.QtWidgets import QDialog, QFileDialog, QPushButton
from scipy import ndimage

import napari_histeq as hq
from napari_histeq.viewer.layers.compat import camera_of, canvas_shape, scale_bar_of

NAME = "Enhance contrast"
NOISE = np.random.default_rng(0).integers(0, 256, (120, 160), np.uint8)
BLACK = np.zeros((300, 400), np.uint8)
LIMITS = {"contrast_limits": (0, 255)}


@pytest.fixture
def widget(viewer, dock):
    """The dock, with its preview off, so that pictures can be compared with the data."""
    made = dock(NAME)
    choose(made, preview=False)
    yield made
    scale_bar_of(viewer).visible = False
    scale_bar_of(viewer).length = None


@pytest.fixture
def export(widget, tmp_path):
    """Export a picture, and return its pixels."""

    def exported(name="a.png", **keywords):
        widget.export(tmp_path / name, **keywords)
        with PIL.Image.open(tmp_path / name) as file:
            return np.asarray(file).astype(int)

    return exported


def rectangle(viewer, top, left, bottom, right, **keywords):
    corners = np.array([[top, left], [top, right], [bottom, right], [bottom, left]])
    return viewer.add_shapes([corners], edge_color="red", edge_width=3, **keywords)


def channels(viewer, names=("DAPI", "α-tubulin")):  # noqa: RUF001
    data = np.stack([NOISE // 2, NOISE[::-1] // 4]).astype(np.uint16) + 100
    return viewer.add_image(data, channel_axis=0, name=names, colormap=["blue", "green"])


def bar_length(picture):
    """Return the width of the lowest white mark on a black picture."""
    marks = ndimage.find_objects(ndimage.label(picture[..., 0] > 127)[0])
    rows, columns = max(marks, key=lambda mark: mark[0].stop)
    assert picture[rows, columns].min() == 255
    return columns.stop - columns.start


def state(viewer):
    layers = [
        (each.name, each.visible, each.opacity, each.blending, each.mode) for each in viewer.layers
    ]
    images = [each for each in viewer.layers if hasattr(each, "rgb")]
    looks = [(look(each), each.colormap.colors.tolist(), each.interpolation2d) for each in images]
    camera = camera_of(viewer)
    view = np.round([*camera.center, camera.zoom, *canvas_shape(viewer)], 4).tolist()
    return layers, looks, view, scale_bar_of(viewer).visible, list(AVAILABLE_COLORMAPS)


@pytest.mark.parametrize("kind", ["unequal pixels", "turned", "points", "grid", "transposed"])
def test_with_no_keywords_it_has_the_pixels_of_napari_s_own_export(viewer, export, kind):
    layer = viewer.add_image(NOISE[:, :100], scale=(0.7, 0.25), translate=(3, -8))
    grid = getattr(viewer, "canvas", viewer).grid
    if kind == "turned":
        layer.rotate = 30
    elif kind == "points":
        viewer.add_points([[0, 0], [40, 30]], size=9)
    elif kind == "grid":
        viewer.add_image(NOISE[:, 60:], scale=(0.7, 0.25), translate=(3, -8))
    elif kind == "transposed":
        viewer.dims.order = 1, 0
    grid.enabled = kind == "grid"
    try:
        picture = export()
        expected = viewer.export_figure(flash=False)[..., :3]
    finally:
        grid.enabled = False
        viewer.dims.order = 0, 1
    assert picture.shape == expected.shape
    # Where a pixel's centre is just on an edge in the data, rounding decides.
    assert np.mean(picture != expected) < 0.002


def test_a_rectangle_gives_its_pixels_without_its_outline(viewer, export):
    place = {"scale": (0.5, 0.5), "translate": (7, -3)}
    viewer.add_image(NOISE, **place, **LIMITS)
    viewer.add_image(NOISE, scale=(0.01, 0.01), visible=False)
    shapes = rectangle(viewer, 10, 20, 51, 90, **place)
    assert np.array_equal(export(region=shapes)[..., 0], NOISE[10:51, 20:90])
    assert np.array_equal(export()[..., 0].shape, NOISE.shape)

    shapes.add_rectangles([[[59.8, 0.3], [100.1, 29.9]]])
    shapes.selected_data = {1}
    assert np.array_equal(export(region=shapes)[..., 0], NOISE[60:100, 1:31])


def test_a_rectangle_follows_the_axes_on_screen(viewer, export):
    viewer.add_image(np.stack([NOISE, NOISE]), **LIMITS)
    shapes = rectangle(viewer, 10, 20, 51, 90)
    viewer.dims.order = 0, 2, 1
    camera_of(viewer).orientation2d = "up", "right"
    try:
        picture = export(region=shapes)
    finally:
        camera_of(viewer).orientation2d = "down", "right"
    assert np.array_equal(picture[..., 0], NOISE[10:51, 20:90].T[::-1])


def test_the_view_is_what_is_on_screen_of_the_image(viewer, export):
    viewer.add_image(NOISE, **LIMITS)
    camera_of(viewer).zoom = 1
    assert np.array_equal(export(region="view")[..., 0], NOISE)
    height, width = canvas_shape(viewer)
    camera_of(viewer).zoom = height / 40
    camera_of(viewer).center = 49.5, 0
    picture = export(region="view")[..., 0]
    assert np.array_equal(picture, NOISE[30:70, : round(width / height * 20 + 0.5)])


def test_one_rectangle_gives_two_samples_one_size_and_scale(viewer, widget, export):
    scale_bar_of(viewer).visible = True
    shapes = rectangle(viewer, 10.2, 20.4, 71.3, 99.9, units="um")
    pictures = []
    for name, pixel in [("control", 0.26), ("treated", 0.65)]:
        layer = viewer.add_image(BLACK, name=name, scale=(pixel, pixel), units="um", **LIMITS)
        pictures.append(export(region=shapes, width_mm=40))
        layer.visible = False
    assert np.array_equal(*pictures)


def test_the_legend_leaves_out_an_image_outside_the_region(viewer, widget, export):
    viewer.add_image(NOISE, name="control")
    viewer.add_image(NOISE, name="treated", translate=(0, 200))
    export(region=rectangle(viewer, 10, 210, 50, 250))
    assert "treated" in widget.legend
    assert "control" not in widget.legend


def test_a_sample_that_covers_the_region_is_all_that_the_figure_has(viewer, widget, export):
    control = channels(viewer)
    shapes = rectangle(viewer, 10, 20, 80, 90)
    before = export(region=shapes, panels=True)
    for layer in control:  # It is smaller, and napari calls its channels "DAPI [1]" and so on.
        state = layer.as_layer_data_tuple()[1]
        viewer.add_image(layer.data[:100, :100], **state)
    assert np.array_equal(export(region=shapes, panels=True), before)
    assert "Display: DAPI [1] in blue" in widget.legend
    assert "Panels: DAPI and" in widget.legend
    assert "rename the layers" in said(widget)


def test_an_image_with_no_slice_in_view_covers_nothing(viewer, widget, export):
    viewer.add_image(np.stack([NOISE] * 3), name="control")
    viewer.add_image(np.stack([NOISE] * 2), name="treated")
    viewer.dims.set_point(0, 2)
    export(region=rectangle(viewer, 10, 20, 80, 90))
    assert "control" in widget.legend


def test_a_rectangle_over_the_edge_is_cut_and_the_user_is_told(viewer, widget, export):
    viewer.add_image(NOISE, **LIMITS)
    picture = export(region=rectangle(viewer, -20, 100, 30.5, 300))
    assert np.array_equal(picture[..., 0], NOISE[:31, 100:])
    assert "was cut" in said(widget)


def test_a_slide_is_read_only_in_the_region_and_on_the_level_needed(viewer, export):
    reads = []

    def level(number):
        def tile(block_id):
            reads.append((number, *block_id))
            return np.full((256, 256), 20 * number + 10, np.uint8)

        tiles = (256,) * (256 >> number)
        return da.map_blocks(tile, chunks=(tiles, tiles), meta=np.empty((0, 0), np.uint8))

    viewer.add_image([level(number) for number in range(9)], cache=False, **LIMITS)
    small = rectangle(viewer, 30000, 40000, 30300, 40400, visible=False)
    large = rectangle(viewer, 0, 0, 4000, 4000, visible=False)
    viewer.screenshot(flash=False)
    reads.clear()
    picture = export(region=small)
    assert picture.shape == (300, 400, 3)
    assert np.all(picture == 10)
    assert {read for read in reads if read[0] < 5} == {
        (0, row, column) for row in (117, 118) for column in (156, 157)
    }
    reads.clear()
    assert np.all(export(region=large, width_mm=25.4, dpi=400) == 70)  # An eighth is 500 wide.
    assert {read[0] for read in reads if read[0] < 5} == {3}


def test_panels_do_not_read_a_lazy_image_again(viewer, export):
    reads = []

    def counted(block):
        reads.append(block.shape)
        return block

    lazy = da.from_array(NOISE).map_blocks(counted, meta=NOISE[:0])
    for _ in range(2):
        viewer.add_image(lazy, blending="additive", cache=False, **LIMITS)
    shapes = rectangle(viewer, 10, 20, 51, 90)
    reads.clear()
    export(region=shapes, panels=True)
    assert not reads


@pytest.mark.parametrize("how", ["colormap", "preview layer", "result"])
def test_panels_are_each_channel_in_grey_and_then_the_merge(viewer, widget, export, how):
    layers = channels(viewer)
    click(viewer, widget, *layers)
    choose(widget, preview=True, method="clahe" if how == "preview layer" else "he")
    if how == "result":
        applied(viewer, widget)
    viewer.theme = "light"  # A white canvas must not show through.
    merge = export()
    shown = [each for each in viewer.layers if each.visible]
    greys = [as_drawn(each).max(axis=-1) for each in shown]
    height, width = NOISE.shape
    for panels in (True, "inverted"):
        picture = export(panels=panels)
        gap = (picture.shape[1] - 3 * width) // 2
        assert 1 < gap < 5
        assert np.all(picture[-height:, width : width + gap] == 255)
        assert np.array_equal(picture[-height:, -width:], merge)
        for place, grey in enumerate(greys):
            columns = slice(place * (width + gap), place * (width + gap) + width)
            expected = 255 - grey if panels == "inverted" else grey
            assert np.abs(picture[-height:, columns] - expected[..., None]).max() <= 2
            assert picture[:-height, columns][:, 20:].min() < 100  # Its name.
    assert "Panels: DAPI and α-tubulin dark on white, then their merge." in widget.legend  # noqa: RUF001


def test_names_are_plain_text_and_the_user_is_told_if_one_cannot_be_drawn(viewer, widget, export):
    first, _ = channels(viewer)

    def heading(name):
        first.name = name
        return export(panels=True, width_mm=85)[:50].tobytes()

    names = ["x", "<b>x</b>", "β", "λ", "µ"]
    assert len({heading(name) for name in names}) == len(names)
    assert "rename" not in said(widget)
    heading("核")
    assert "lacks a letter" in said(widget)
    heading("a long name, " * 5)
    assert "too long" in said(widget)


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_the_file_carries_the_size_in_print_or_else_the_true_one(viewer, export, tmp_path, name):
    def dpi():
        with PIL.Image.open(tmp_path / name) as file:
            return file.info.get("dpi")

    layers = channels(viewer)
    assert export(name, panels=True, width_mm=85).shape[1] == 1004
    assert dpi() == pytest.approx((300, 300), abs=0.01)
    assert export(name, dpi=600).shape[:2] == NOISE.shape
    assert dpi() == pytest.approx((600, 600), abs=0.01)
    export(name)
    assert dpi() in (None, (1, 1))
    if name == "a.tif":
        with tifffile.TiffFile(tmp_path / name) as file:
            assert file.pages[0].resolutionunit == tifffile.RESUNIT.NONE
    for layer in layers:
        layer.scale = 0.5, 0.25
        layer.units = "um", "um"
    assert export(name).shape[:2] == (240, 160)
    assert dpi() == pytest.approx((25400 / 0.25,) * 2)


def test_it_enlarges_by_nearest_neighbour_and_reduces_by_averaging(viewer, export):
    viewer.add_image(NOISE, interpolation2d="cubic", **LIMITS)
    enlarged = export(width_mm=25.4, dpi=480)[..., 0]
    assert np.array_equal(enlarged, np.kron(NOISE, np.ones((3, 3))))
    viewer.layers[0].interpolation2d = "nearest"
    reduced = export(width_mm=25.4, dpi=40)[..., 0]
    assert np.abs(reduced - NOISE.reshape(30, 4, 40, 4).mean(axis=(1, 3))).max() <= 1


@pytest.mark.parametrize(
    ("scale", "units", "keywords", "label", "length"),
    [
        ((0.3, 0.3), "um", {}, "20 µm", 20 / 0.3),
        ((0.2, 0.7), "um", {}, "50 µm", 50 / 0.2),
        ((0.7, 0.2), "mm", {"width_mm": 85}, "20 mm", 20 / 80 * 1004),
        ((65, 65), "nm", {"width_mm": 30, "dpi": 200}, "5 µm", 5 / 26 * 236),
        ((0.2, 0.7), None, {}, "100 px", 100 * 0.7 / 0.2),
    ],
)
def test_the_scale_bar_is_right_to_a_pixel(
    viewer, widget, export, scale, units, keywords, label, length
):
    viewer.add_image(BLACK, scale=scale, units=units, **LIMITS)
    scale_bar_of(viewer).visible = True
    assert bar_length(export(**keywords)) == pytest.approx(length, abs=0.51)
    assert widget.legend.endswith(f"Scale bar: {label}.")
    assert ("no unit" in said(widget)) == (units is None)


@since_napari(0, 7)
def test_the_bar_is_right_beside_a_layer_in_other_units(viewer, widget, export):
    viewer.add_image(BLACK, scale=(0.5, 0.5), units="um", **LIMITS)
    viewer.add_image(BLACK, scale=(1, 1), units="nm", visible=False)
    shapes = rectangle(viewer, 0, 0, 0.1, 0.15, units="mm")
    scale_bar_of(viewer).visible = True
    picture = export(region=shapes)
    assert picture.shape[:2] == (200, 300)
    assert bar_length(picture) == 40
    assert widget.legend.endswith("20 µm.")


def test_the_label_is_of_8_points_and_the_bar_stands_out(viewer, export):
    layer = viewer.add_image(np.zeros((2000, 3000), np.uint8), units="um", **LIMITS)
    scale_bar_of(viewer).visible = True
    for keywords, dpi in [({"width_mm": 50, "dpi": 600}, 600), ({}, 3000 / 85 * 25.4)]:
        picture = export(**keywords)[..., 0]
        marks = ndimage.find_objects(ndimage.label(picture > 127)[0])
        digit = min(marks, key=lambda mark: mark[0].start)[0]
        assert (digit.stop - digit.start) / dpi * 72 == pytest.approx(8 * 0.72, abs=0.3)
    on_black = export(width_mm=50)
    layer.colormap = "gray_r"
    assert np.abs(export(width_mm=50) - (255 - on_black)).max() <= 1


def test_a_bright_cell_under_the_bar_leaves_it_white(viewer, export):
    image = BLACK.copy()
    image[-100:, -200:] = 200
    viewer.add_image(image, units="um", **LIMITS)
    scale_bar_of(viewer).visible = True
    corner = export()[-100:, -200:, 0]
    assert np.count_nonzero(corner == 255, axis=1).max() == 100
    assert np.count_nonzero(corner == 0, axis=1).max() > 100


def test_3d_is_exported_as_it_is_seen(viewer, widget, export):
    volume = np.zeros((20, 40, 60), np.uint8)
    volume[5:15, 10:30, 10:50] = 100
    viewer.add_image(volume, scale=(2, 0.5, 0.5), units="um", **LIMITS)
    viewer.dims.ndisplay = 3
    viewer.reset_view()
    seen = viewer.screenshot(flash=False)[..., :3]
    assert np.abs(export() - seen).max() <= 1
    scale_bar_of(viewer).visible = True
    picture = export(width_mm=120)
    box = np.count_nonzero(picture[len(picture) // 2, :, 0] > 50)
    label = float(widget.legend.split()[-2])
    assert bar_length(picture) / label == pytest.approx(box / 20, rel=0.01)

    camera_of(viewer).perspective = 30
    export()
    camera_of(viewer).perspective = 0
    assert "no one scale" in said(widget)
    assert "Scale bar" not in widget.legend


@pytest.mark.parametrize("is_applied", [False, True])
@pytest.mark.windowless
def test_the_legend_has_each_colour_and_its_true_black_and_white_points(viewer, dock, is_applied):
    layers = channels(viewer, ["a", "b"])
    widget = dock(NAME)
    click(viewer, widget, *layers)
    choose(widget, method="stretch")
    if is_applied:
        applied(viewer, widget)
    for layer, colour in zip(layers, ["blue", "green"], strict=True):
        result = hq.equalize(layer.data, "stretch")
        black = layer.data[result == result.min()].max()
        white = layer.data[result == result.max()].min()
        assert (
            f"{layer.name} in {colour}, black point {black}, white point {white}" in widget.legend
        )


@pytest.mark.windowless
def test_one_slice_s_black_and_white_points_are_not_given_for_a_volume(viewer, dock):
    viewer.add_image(np.stack([NOISE + np.uint16(1000 * place) for place in range(6)]))
    widget = dock(NAME)
    choose(widget, method="he", scope="slice")
    viewer.dims.set_point(0, 5)
    # HE lifts the lowest value above black.
    assert "black point 0, white point 5255 (brightness rises from 4999 to 5255)" in widget.legend
    viewer.dims.ndisplay = 3
    assert widget.legend.endswith("within the grey range 0 to 5255.")


@pytest.mark.parametrize("is_selected", [False, True])
def test_the_linear_version_has_the_same_layout_and_the_viewer_stays(
    viewer, widget, export, tmp_path, is_selected
):
    layers = channels(viewer)
    click(viewer, widget, *layers)
    choose(widget, preview=True, method="he")
    shapes = rectangle(viewer, 10, 20, 110, 150)
    shapes.mode = "add_rectangle"
    shapes.selected_data = {0}
    scale_bar_of(viewer).visible = True
    layers[0].gamma, layers[1].opacity = 0.8, 0.7
    # napari's controls for several layers pass some changes on from one to the others.
    click(viewer, widget, *(layers if is_selected else [shapes]))
    selected = set(shapes.selected_data)
    before = state(viewer)
    picture = export(region=shapes, panels=True, linear=True)
    widget.wait()
    assert state(viewer) == before
    assert set(shapes.selected_data) == selected
    with PIL.Image.open(tmp_path / "a_linear.png") as file:
        linear, text = np.asarray(file), file.text["Description"]
    assert linear.shape == picture.shape
    assert np.abs(linear[-100:, :130, 0] - NOISE[10:110, 20:150] // 2 / 127 * 255).max() <= 1
    assert "DAPI in blue, black point 100, white point 227" in text
    assert text.endswith(widget.legend.partition("Panels")[2])


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"region": [[500, 500], [600, 600]]}, "off the image"),
        ({"region": [[0, 10], [10, 20], [20, 10], [10, 0]]}, "upright"),
        ({"region": []}, "no rectangle"),
        ({"region": "all"}, "region must be"),
        ({"panels": "rows"}, "panels must be"),
        ({"panels": True}, "Split Stack"),
        ({"width_mm": float("nan")}, "width_mm must be"),
        ({"dpi": 0}, "dpi must be"),
        ({"width_mm": 2000, "dpi": 4800}, "too large"),
        ({"width_mm": 10, "dpi": 36}, "too small"),
    ],
)
def test_what_makes_no_figure_is_refused(viewer, widget, tmp_path, errors, keywords, words):
    viewer.add_image(NOISE)
    if isinstance(corners := keywords.get("region"), list):
        keywords = {"region": viewer.add_shapes([np.array(corners)] if corners else None)}
    before = state(viewer)
    widget.export(tmp_path / "a.png", **keywords)
    assert words in errors.pop()
    assert state(viewer) == before
    assert not list(tmp_path.iterdir())


def test_a_failed_write_leaves_neither_file(viewer, widget, tmp_path, errors, monkeypatch, caplog):
    viewer.add_image(NOISE)
    save = PIL.Image.Image.save

    def save_until_full(picture, path, **keywords):
        save(picture, path, **keywords)
        if len(list(tmp_path.iterdir())) > 1:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(PIL.Image.Image, "save", save_until_full)
    widget.export(tmp_path / "a.png", linear=True)
    assert "No space" in errors.pop()
    assert not list(tmp_path.iterdir())
    caplog.clear()  # The error was raised here, and not in the package.


def test_a_size_in_print_can_be_typed(viewer, widget, qtbot):
    channels(viewer)
    dialog = widget.native.findChild(QDialog)
    choose(dialog, for_print=True)
    press(widget, "Export picture…")
    for box, number in [(dialog.width_mm, 175), (dialog.dpi, 600)]:
        box.native.selectAll()
        qtbot.keyClicks(box.native, str(number))
        assert box.value == number
    press(widget, "Close")


def test_the_dialog_previews_its_choices_and_remembers_them(
    viewer, widget, export, tmp_path, monkeypatch, qtbot
):
    channels(viewer)
    shapes = rectangle(viewer, 500, 500, 600, 600, visible=False)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "b.tif"), ""))
    dialog = widget.native.findChild(QDialog)
    press(widget, "Export picture…")
    assert "160 x 120 pixels." in said(widget)
    choose(dialog, region=shapes, panels=True, for_print=True, width_mm=120, scale_bar=True)
    until(qtbot, lambda: "off the image" in said(widget))
    assert [each.isEnabled() for each in dialog.findChildren(QPushButton)] == [True, False]
    press(widget, "Close")

    shapes.translate = -490, -490
    press(widget, "Export picture…")
    assert "1417 x " in said(widget)
    press(widget, "Export…")
    assert not dialog.isVisible()
    expected = export(region=shapes, panels=True, width_mm=120)
    assert np.array_equal(tifffile.imread(tmp_path / "b.tif"), expected)
    assert "Scale bar" in widget.legend


def test_a_typed_pixel_size_serves_its_layers_and_no_others(viewer, widget, export, tmp_path):
    scale_bar_of(viewer).visible = True
    dialog = widget.native.findChild(QDialog)
    control = viewer.add_image(np.stack([BLACK] * 50), scale=(1, 2, 2), **LIMITS)
    press(widget, "Export picture…")
    assert "type the pixel size" in said(widget)
    choose(dialog, pixel_size=0.3125)
    press(widget, "Close")
    assert bar_length(export()) == 20 / 0.3125
    assert widget.legend.endswith("20 µm.")
    with PIL.Image.open(tmp_path / "a.png") as file:
        assert file.info["dpi"] == pytest.approx((25400 / 0.3125,) * 2)

    viewer.dims.order = 2, 1, 0  # The distance between slices is still not known.
    export()
    viewer.dims.order = 0, 1, 2
    assert widget.legend.endswith(" px.")

    control.visible = False
    treated = viewer.add_image(BLACK, **LIMITS)
    press(widget, "Export picture…")
    assert dialog.pixel_size.value == 0
    press(widget, "Close")
    export()
    assert widget.legend.endswith("100 px.")

    treated.units = "nm", "nm"
    press(widget, "Export picture…")
    assert "Pixel size" not in said(widget)
    press(widget, "Close")
