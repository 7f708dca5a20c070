import gc
import logging
import os
import traceback

import napari
import pytest
from driving import napari_release, widget_class
from napari.components import ViewerModel
from napari.utils.notifications import NotificationSeverity, notification_manager

import napari_histeq as hq
from napari_histeq.viewer.editing.display_plan import choose_route


@pytest.fixture(scope="module")
def window(qapp):
    with pytest.MonkeyPatch.context() as patch:
        if napari_release() < (0, 7):
            # It builds every hidden scale bar and colour bar anew whenever a layer comes or goes,
            # which takes several times as long as the tests.
            for name in ("_add_layer_overlay", "_add_viewer_overlay"):
                patch.setattr(f"napari._vispy.canvas.VispyCanvas.{name}", lambda *_, **__: None)
        made = napari.Viewer()
        made.window.resize(1366, 768)
        # Or a colormap with a long name would widen it, and change the size of screenshots.
        made.window._qt_viewer.dockLayerControls.setFixedWidth(340)
        yield made
        gc.unfreeze()
        made.close()


@pytest.fixture
def viewer(request, qtbot):
    """A real, visible viewer, which is emptied after each test; or its model, if `windowless`."""
    gc.collect()
    gc.freeze()  # napari collects garbage on every layer it removes, which this makes quick.
    if request.node.get_closest_marker("windowless"):
        yield ViewerModel()
        return
    window = request.getfixturevalue("window")
    yield window
    docks = [getattr(each, "native", each) for each in window.window.dock_widgets.values()]
    window.window.remove_dock_widget("all")
    window.layers.clear()
    window.dims.ndisplay, window.theme = 2, "dark"
    for each in docks:  # Or they would go on following the viewer.
        each.deleteLater()
    qtbot.wait(1)


@pytest.fixture(autouse=True)
def errors(caplog):
    """The error notifications so far. A test fails if it leaves any, or hides a bug in one."""
    shown = []

    def note(notification):
        if notification.severity == NotificationSeverity.ERROR:
            shown.append(notification.message)

    caplog.set_level(logging.DEBUG, "napari_histeq")
    notification_manager.notification_ready.connect(note)
    yield shown
    notification_manager.notification_ready.disconnect(note)
    assert not shown
    for record in caplog.get_records("call"):
        if record.name == "napari_histeq":
            *_, last = traceback.walk_tb(record.exc_info[2])
            assert f"{os.sep}napari_histeq{os.sep}" in last[0].f_code.co_filename, record.exc_text
            assert type(record.exc_info[1]) in (ValueError, OSError), record.exc_text


@pytest.fixture
def remembered(tmp_path, monkeypatch):
    """The file that settings are remembered in, which is otherwise switched off."""
    monkeypatch.setenv("NAPARI_HISTEQ_CONFIG", str(tmp_path / "config"))
    return tmp_path / "config" / "settings.json"


@pytest.fixture
def preview_layers(monkeypatch):
    """Have every preview made as a layer, whose pixels can be compared exactly."""

    def as_if_too_steep(request, **facts):
        return choose_route(request, **facts | {"is_coarse": True})

    monkeypatch.setattr("napari_histeq.viewer.preview.display.choose_route", as_if_too_steep)


@pytest.fixture
def dock(viewer, qtbot):
    """Open a widget through the plugin manifest, by its method's name or its own."""
    loose = {}

    def opened(name):
        title = hq.METHODS[name].title if name in hq.METHODS else name
        if isinstance(viewer, napari.Viewer):
            return viewer.window.add_plugin_dock_widget("napari-histeq", title)[1]
        if title not in loose:
            loose[title] = widget_class(title)(viewer)
        return loose[title]

    yield opened
    for widget in loose.values():
        widget.native.close()
        widget.native.deleteLater()
    qtbot.wait(1)
