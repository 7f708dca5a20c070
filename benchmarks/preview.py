"""Time the docks in a real viewer: from a parameter's change to the new picture, and Apply."""

import statistics
import time

import napari
from qtpy.QtWidgets import QApplication
from timing import deep_stack, heading, row

import napari_histeq as hq

CASES = [
    ("auto", "strength", (0.4, 0.6), "layer"),
    ("auto_local", "strength", (0.4, 0.6), "slice"),
    ("balanced", "strength", (0.4, 0.6), "slice"),
    ("rmshe", "depth", (2, 3), "slice"),
    ("rmshe", "depth", (2, 3), "layer"),
    ("clahe", "clip_limit", (2, 4), "slice"),
    # More layouts than a dock remembers the counts of, so that every change counts the slice anew.
    # From 9 tiles on, 16-bit values fall between the levels, which is the slower case.
    ("clahe", "tiles", range(9, 22), "slice"),
    ("clahe", "tiles", range(24, 129, 8), "slice"),
]


def latency(viewer, method, parameter, values, scope):
    dock, widget = viewer.window.add_plugin_dock_widget("napari-histeq", hq.METHODS[method].title)
    widget.scope.value, widget.preview.value = scope, True
    widget.wait()
    arrivals, times = [], []

    def arrived():
        arrivals.append(time.perf_counter())

    # A preview is a layer's new data, or else a new curve in the source's colormap.
    events = viewer.layers[-1].events
    arrival = events.data if len(viewer.layers) > 1 else events.colormap
    arrival.connect(arrived)
    for turn in range(1, 26):
        for _ in range(20):  # Let the last picture be drawn.
            QApplication.processEvents()
            time.sleep(0.005)
        start = time.perf_counter()
        getattr(widget, parameter).value = values[turn % len(values)]
        widget.wait()
        times.append(arrivals.pop() - start)
    arrival.disconnect(arrived)
    viewer.window.remove_dock_widget(dock)
    widget.wait()
    return statistics.median(times)


def with_layers(count):
    viewer = napari.Viewer()
    for image in deep_stack(count, side=64):
        viewer.add_image(image)
    return viewer


def applying(count):
    """Return the seconds of Apply on so many layers, and of napari adding as many by itself."""
    viewer = with_layers(count)
    viewer.layers.select_all()
    _, widget = viewer.window.add_plugin_dock_widget("napari-histeq", "Enhance contrast")
    widget.wait()
    start = time.perf_counter()
    widget.run()
    widget.wait()
    together = time.perf_counter() - start
    viewer.close()

    viewer = with_layers(count)
    start = time.perf_counter()
    for place, source in enumerate(list(viewer.layers)):
        result = napari.layers.Image(source.data, visible=False)
        viewer.layers.insert(2 * place + 1, result)
        source.visible = False
        result.visible = True
    viewer.layers.selection = set(viewer.layers[1::2])
    QApplication.processEvents()
    alone = time.perf_counter() - start
    viewer.close()
    return together, alone


if __name__ == "__main__":
    heading("Apply on many layers", "layers", "in all", "napari alone", "our share, for each layer")
    for count in (10, 40):
        together, alone = applying(count)
        share = (together - alone) / count
        row(str(count), f"{together:.1f} s", f"{alone:.1f} s", f"{share * 1e3:.0f} ms")

    heading("Preview of a 2048 x 2048 uint16 slice (goal: 50 ms)", "change", "12-bit", "16-bit")
    viewer, found = napari.Viewer(), []
    for bits in (12, 16):
        viewer.add_image(deep_stack(4, side=2048, bits=bits))
        viewer.dims.set_point(0, 0)  # The picture that fills the most levels.
        found.append([latency(viewer, *case) for case in CASES])
        viewer.layers.clear()
    for (method, parameter, values, scope), *both in zip(CASES, *found, strict=True):
        cells = (f"{each * 1e3:.0f} ms{' MISSED' * (each > 0.05)}" for each in both)
        change = f"`{parameter}` of `{method}`, {values[0]} to {values[-1]}"
        row(f"{change}, one histogram a {scope}", *cells)
    viewer.close()
