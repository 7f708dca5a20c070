"""What users do with layers: copy, save, project, rename and delete them."""

import gc
import weakref

import dask.array as da
import numpy as np
import pytest
import tifffile
from driving import apply, choose, copied_result, made_by, press, preview, previews, said, until
from helpers import equal, picture, stack, stored
from napari.layers._layer_actions import _duplicate_layer, _project, _split_stack
from napari.utils.notifications import notification_manager

import napari_histeq as hq

EXPECTED = hq.equalize(stack(), "he")


@pytest.mark.windowless
@pytest.mark.usefixtures("preview_layers")
def test_a_duplicate_of_the_preview_is_a_layer_like_any_other(viewer, dock):
    viewer.add_image(stack())
    widget = dock("he")
    preview(viewer, widget, preview=True)
    (mine,) = made_by(_duplicate_layer, viewer, previews(viewer)[0])
    mine.name = "mine"
    choose(widget, preview=False)
    widget.wait()
    preview(viewer, widget, preview=True)
    assert mine in viewer.layers
    assert mine in widget.image.choices
    assert isinstance(mine.data, np.ndarray)
    assert equal(mine.data, EXPECTED)


@pytest.mark.filterwarnings("ignore:.*stored as RGB")
@pytest.mark.parametrize(("scope", "axes"), [("slice", (1, 2)), ("layer", None)])
@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.windowless
@pytest.mark.usefixtures("preview_layers")
def test_whatever_reads_the_preview_gets_the_result(viewer, dock, tmp_path, lazy, scope, axes):
    image = stored(stack(), (1, 48, 56))
    viewer.add_image(image if lazy else stack(), contrast_limits=(0, 4095))
    viewer.dims.set_point(0, 1)
    preview(viewer, dock("he"), scope=scope, preview=True)
    (layer,), expected = previews(viewer), hq.equalize(stack(), "he", axes=axes)
    image.store.reads.clear()
    (duplicate,) = made_by(_duplicate_layer, viewer, layer)
    assert set(image.store.reads) <= {(0, 0, 0), (1, 0, 0)}  # napari looks at the first slice.
    (projection,) = made_by(_project, viewer, layer)
    layer.save(str(tmp_path / "saved.tif"))
    assert equal(tifffile.imread(tmp_path / "saved.tif"), expected)
    for index in (3, (..., 5), (slice(None, None, -1), 2), (slice(1, 2), [4, 3]), -3):
        assert equal(layer.data[index], expected[index])
    assert equal(layer.data.max(), expected.max())
    parts = made_by(_split_stack, viewer, layer)
    assert equal(duplicate.data, expected)
    assert equal(projection.data, expected.max(axis=0))
    assert equal([part.data for part in parts], expected)
    for each in (duplicate, projection, parts[0]):
        assert isinstance(each.data, da.Array) == lazy


@pytest.mark.windowless
@pytest.mark.usefixtures("preview_layers")
def test_a_duplicate_of_a_pyramid_s_preview(viewer, dock):
    viewer.add_image([stored(each, (1, 16, 16)) for each in (stack(), stack()[:, ::2, ::2])])
    preview(viewer, dock("he"), preview=True)
    (mine,) = made_by(_duplicate_layer, viewer, previews(viewer)[0])
    assert all(map(equal, mine.data, (EXPECTED, EXPECTED[:, ::2, ::2])))


@pytest.mark.parametrize("action", [_project, _split_stack])
@pytest.mark.windowless
def test_projections_and_parts_of_a_result_are_no_results(viewer, dock, action):
    viewer.add_image(stack())
    widget, metrics = dock("he"), dock("Metrics")
    result = apply(viewer, widget)
    (duplicate,) = made_by(_duplicate_layer, viewer, result)
    made = made_by(action, viewer, result)
    metrics.wait()
    assert metrics.after.value is duplicate
    assert "differ in shape" not in said(metrics)
    choose(metrics, after=made[0])
    with pytest.raises(AssertionError):
        press(metrics, "Copy call")


@pytest.mark.windowless
def test_the_copied_call_follows_every_layer_through_any_names(viewer, dock):
    source, other = viewer.add_image(stack(), name="a"), viewer.add_image(picture(), name="b")
    mask = viewer.add_labels(np.tri(48, 56, dtype=int), name="viewer.layers['a']")
    widget = dock("match")
    result = apply(viewer, widget, image=source, mask=mask, reference=other)
    other.name, source.name = "c", "b"
    assert equal(copied_result(viewer, widget).data, result.data)
    mask.name, source.name = "region", '"+str(1/0)+"'
    viewer.add_labels(1 - mask.data, name="viewer.layers['a']")
    (duplicate,) = made_by(_duplicate_layer, viewer, result)
    for layer in (result, duplicate):
        viewer.layers.selection.active = layer
        assert equal(copied_result(viewer, widget).data, result.data)
    metrics = dock("Metrics")
    assert (metrics.before.value, metrics.mask.value) == (source, mask)


@pytest.mark.windowless
def test_the_copied_call_never_takes_another_layer_for_a_deleted_one(viewer, dock):
    viewer.add_image(stack())
    mask = viewer.add_labels(np.tri(48, 56, dtype=int), name="region")
    widget = dock("he")
    apply(viewer, widget, mask=mask)
    viewer.layers.remove(mask)
    viewer.add_labels(1 - mask.data, name="region")
    with pytest.raises(NameError, match="mask"):
        copied_result(viewer, widget)
    assert "needs 'region'" in notification_manager.records[-1].message
    assert "figures are without it" in said(dock("Metrics"))


@pytest.mark.windowless
def test_a_record_from_an_earlier_session_still_serves(viewer, dock):
    source = viewer.add_image(stack(), name="a")
    record = dict(hq.equalize_layer(source, "he").metadata["histeq"])
    del record["shape"]
    viewer.add_image(stack() // 2)
    viewer.add_image(EXPECTED, metadata={"histeq": record})
    metrics = dock("Metrics")
    assert metrics.before.value is source
    assert equal(copied_result(viewer, metrics).data, EXPECTED)


@pytest.mark.parametrize("name", ["match", "Compare methods"])
@pytest.mark.windowless
def test_it_says_when_a_chosen_mask_or_reference_is_deleted(viewer, dock, name):
    source, other = viewer.add_image(stack()), viewer.add_image(picture(), name="model")
    mask = viewer.add_labels(np.tri(48, 56, dtype=int), name="region")
    widget = dock(name)
    choose(widget, image=source, mask=mask, reference=other)
    viewer.layers.remove(mask)
    widget.wait()
    assert "Mask is now (none): the layer 'region' was removed." in said(widget)
    viewer.layers.remove(other)
    widget.wait()
    assert "the layer 'model' was removed." in said(widget)
    choose(widget, bins=64)
    assert "was removed" not in said(widget)


@pytest.mark.windowless
def test_it_says_when_the_mask_is_off_the_image(viewer, dock, errors):
    viewer.add_image(stack())
    mask = viewer.add_labels(np.ones((9, 9), int), translate=(500, 0))
    widget = dock("he")
    choose(widget, mask=mask)
    widget.wait()
    assert "covers no pixel of the image" in said(widget)
    press(widget, "Apply")
    widget.wait()
    assert "covers no pixel of the image" in errors.pop()
    assert len(viewer.layers) == 2


@pytest.mark.usefixtures("preview_layers")
def test_deleted_layers_leave_memory_while_the_docks_stay_open(viewer, dock, qtbot, caplog):
    kept = viewer.add_image(stack())
    widget, metrics, compare = docks = dock("match"), dock("Metrics"), dock("Compare methods")

    def use_and_delete():
        source, other = viewer.add_image(stack() // 2), viewer.add_image(stack() // 3)
        mask = viewer.add_labels(np.tri(48, 56, dtype=int))
        used = [source, other, mask]
        for each in (widget, compare):
            choose(each, image=source, mask=mask, reference=other)
        for image in (kept, kept, source):
            preview(viewer, widget, image=image, preview=True)
            used += [previews(viewer)[0], apply(viewer, widget)]
            metrics.run()
            metrics.wait()
        compare.wait()
        apply(viewer, widget, image=kept, mask=None, reference="slice")
        for layer in used:
            if layer in viewer.layers:
                viewer.layers.remove(layer)
        return [weakref.ref(layer.data) for layer in used]

    def all_gone():
        caplog.clear()
        gc.collect()
        return not any(each() is not None for each in arrays)

    arrays = use_and_delete()
    for each in docks:
        each.wait()
    until(qtbot, all_gone)
