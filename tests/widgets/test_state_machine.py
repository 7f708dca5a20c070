"""Any order of a user's steps, on napari's model: nothing is hidden, overwritten or lost."""

import numpy as np
import pytest
from driving import as_drawn, look, made_by, widget_class
from helpers import equal, stack
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from napari.components import ViewerModel
from napari.layers._layer_actions import _duplicate_layer, _split_stack
from qtpy.QtWidgets import QApplication, QDoubleSpinBox

from napari_histeq.docks.environment import session_of
from napari_histeq.docks.menu_commands import restore_contrast
from napari_histeq.viewer.layers.colormap import own_colormap, own_limits
from napari_histeq.viewer.layers.family import is_preview, source_of
from napari_histeq.viewer.layers.layer_record import steps_of

PICTURES = stack(6, 24, 28)
TWO_CHANNELS = np.stack([PICTURES[1], PICTURES[5] // 2])
IMAGES = [
    {"data": PICTURES[0]},
    {"data": PICTURES[3] // 3},
    {"data": TWO_CHANNELS},
    {"data": TWO_CHANNELS, "channel_axis": 0, "colormap": ["cyan", "yellow"]},
    {"data": np.dstack(PICTURES[:3] >> 4).astype(np.uint8), "rgb": True},
    {"data": PICTURES[1:]},
]
CHANGES = [
    {"method": "auto", "strength": 0.9},
    {"method": "auto", "strength": 0.1},
    {"method": "bbhe"},
    {"method": "clahe"},
    {"grey_range": "percentiles"},
    {"one_curve": True},
    {"one_curve": False},
    {"display_only": True},
    {"display_only": False},
    {"preview": True},
    {"preview": False},
    {"keep_both": True},
    {"display_gain": 0.5},
]
MOST_LAYERS = 7
picks = st.integers(0, MOST_LAYERS)


class User(RuleBasedStateMachine):
    def __init__(self, file):
        super().__init__()
        self.file = file
        self.viewer = ViewerModel()
        self.layers = self.viewer.layers
        self.session = session_of(self.viewer)
        self.enhance = None
        self.other = None
        #: For each image of the user's: its values, and the look that they left it with.
        self.images = {}
        self.hidden = set()
        self.renamed = set()
        self.linked = set()
        #: The results that are being enhanced again, and their sources.
        self.chained = set()

    def settle(self):
        while self.session.is_update_pending or any(r.busy for r in self.session.display_runners):
            QApplication.processEvents()
        for dock in filter(None, (self.enhance, self.other)):
            dock.wait()

    def note(self, layer):
        self.images[layer] = np.array(layer.data), look(layer)[:2]

    def pick(self, number, among=None):
        among = list(self.layers if among is None else among)
        return among[number % len(among)]

    def family(self, image):
        return [each for each in self.layers if source_of(each, self.layers) is image]

    def canvas(self):
        return [(each, as_drawn(each).tobytes()) for each in self.layers if each.visible]

    # napari's own commands

    @initialize(first=picks, second=picks)
    def start(self, first, second):
        self.add(first)
        self.add(second)
        self.open_or_close()

    @precondition(lambda self: len(self.layers) < MOST_LAYERS)
    @rule(number=picks)
    def add(self, number):
        keywords = self.pick(number, IMAGES)
        added = self.viewer.add_image(**keywords | {"data": keywords["data"].copy()}, name="image")
        for layer in added if isinstance(added, list) else [added]:
            self.note(layer)

    @rule()
    def switch_2d_and_3d(self):
        self.viewer.dims.ndisplay = 5 - self.viewer.dims.ndisplay

    @precondition(lambda self: self.images)
    @rule(number=picks)
    def set_gamma(self, number):
        self.pick(number, self.images).gamma = 1.6

    @precondition(lambda self: self.layers)
    @rule(number=picks)
    def select(self, number):
        layer = self.pick(number)
        source = source_of(layer, self.layers)
        is_adjusted = source in self.session.editor.states or source is not layer
        before = self.canvas()
        self.layers.selection.active = layer
        self.settle()
        assert not is_adjusted or self.canvas() == before

    @rule()
    def select_all(self):
        self.layers.selection = set(self.images)

    @precondition(lambda self: self.layers)
    @rule(number=picks)
    def rename(self, number):
        layer = self.pick(number)
        layer.name = "mine"
        if not is_preview(layer):
            self.renamed.add(layer)

    @precondition(lambda self: len(self.images) > 0 and len(self.layers) < MOST_LAYERS)
    @rule(number=picks, action=st.sampled_from([_duplicate_layer, _split_stack]))
    def derive(self, number, action):
        image = self.pick(number, self.images)
        if image in self.hidden or "histeq" in image.metadata:
            return
        if action is _split_stack and (image.ndim < 3 or len(self.family(image)) > 1):
            return
        for layer in made_by(action, self.viewer, image):
            self.note(layer)
            if action is _duplicate_layer:
                self.images[layer] = self.images[image]
        if image not in self.layers:
            self.forget(image)

    @precondition(lambda self: len(self.images) > 1 and not self.linked)
    @rule()
    def link(self):
        self.linked = set(list(self.images)[:2])
        self.layers.link_layers(list(self.linked))

    @precondition(lambda self: self.images)
    @rule(number=picks)
    def hide_or_show(self, number):
        image = self.pick(number, self.images)
        if (
            self.family(image) == [image]
            and image not in self.linked | self.chained
            and not self.other
        ):
            image.visible = not image.visible
            self.hidden ^= {image}

    def forget(self, layer):
        self.images.pop(layer, None)
        self.renamed.discard(layer)
        self.hidden.discard(layer)

    @precondition(lambda self: self.layers)
    @rule(number=picks)
    def remove(self, number):
        layer = self.pick(number)
        results = [
            each for each in self.family(layer) if each is not layer and not is_preview(each)
        ]
        if len(results) > 1 or (results and layer in self.hidden) or layer in self.chained:
            return  # The user would have to say which of those is now the image.
        self.layers.remove(layer)
        self.forget(layer)
        for result in results:
            self.note(result)

    # The docks

    @rule()
    def open_or_close(self):
        if self.enhance:
            self.enhance.native.close()
            self.enhance.native.deleteLater()
            self.enhance = None
        else:
            self.enhance = widget_class("Enhance contrast")(self.viewer)

    @precondition(lambda self: not self.hidden)
    @rule()
    def start_or_end_a_trial(self):
        if self.other:
            self.other.native.close()
            self.other.native.deleteLater()
            self.other = None
        else:
            self.other = widget_class("Compare methods")(self.viewer)

    @precondition(lambda self: self.enhance)
    @rule(values=st.sampled_from(CHANGES))
    def change(self, values):
        targets = self.session.editor.targets
        kinds = {(each.data.shape, each.dtype) for each in targets}
        if values.get("one_curve") and (len(kinds) > 1 or len(targets) < 2):
            return  # Layers of different kinds are refused, which is tested elsewhere.
        for name, value in values.items():
            self.enhance[name].value = value

    @precondition(lambda self: self.enhance and len(self.layers) < MOST_LAYERS)
    @rule()
    def load_on_an_identical_image(self):
        image, *others = self.session.editor.targets or [None]
        if image is None or others or image in self.hidden | self.linked or self.other:
            return
        state = self.session.editor.current
        if state.hold not in (None, "applied") or not self.session.is_previewing:
            return
        (model,) = [each for each in self.family(image) if each.visible]
        if model is not image and not is_preview(model) and model not in self.layers.selection:
            return  # It may be an earlier result than that of the controls.
        expected = as_drawn(model)
        self.enhance.save(self.file)
        twin = self.viewer.add_image(image.data.copy(), rgb=image.rgb, scale=image.scale)
        self.enhance.load(self.file)
        self.images[twin] = twin.data.copy(), (own_colormap(twin).name, own_limits(twin))
        self.settle()
        (drawn,) = [as_drawn(each) for each in self.family(twin) if each.visible]
        assert np.percentile(np.abs(drawn - expected), 98) <= 4

    @precondition(lambda self: self.enhance and not self.other and not self.linked)
    @rule()
    def apply_and_enhance_the_result(self):
        editor = self.session.editor
        images = editor.with_split_channels(editor.targets)
        if not images or len(self.layers) + len(images) > MOST_LAYERS + 3:
            return
        if any(self.family(each) != [each] or each in self.hidden for each in images):
            return
        self.layers.selection = set(images)
        self.apply()
        results = list(self.layers.selection)
        for result in results:
            self.note(result)
        self.enhance.enhance_result()
        assert set(editor.targets) == set(results)
        self.hidden |= set(images)
        self.chained |= {*images, *results}

    @precondition(lambda self: self.enhance and self.images and len(self.layers) < MOST_LAYERS + 3)
    @rule()
    def apply(self):
        targets = self.session.editor.targets
        if self.hidden & set(targets):
            return
        previewed = {}
        for image in targets:
            display = self.session.displays.get(image)
            if display and display.shown and not display.is_coarse:
                (previewed[image],) = [as_drawn(e) for e in self.family(image) if e.visible]
        is_own_preview = all(
            self.session.editor.state_of(each) == self.session.editor.states.get(each)
            for each in targets
        )
        self.enhance.run()
        self.settle()
        for image, expected in previewed.items() if is_own_preview else ():
            (result,) = [each for each in self.family(image) if each.visible]
            assert result is not image
            assert steps_of(result.metadata)[:-1] == steps_of(image.metadata)
            assert np.percentile(np.abs(as_drawn(result) - expected), 98) <= 4

    @precondition(lambda self: self.enhance and self.images)
    @rule(number=picks)
    def raise_the_black_point(self, number):
        boxes = self.enhance.native.findChildren(QDoubleSpinBox)
        (black,) = [each for each in boxes if getattr(each, "name", "") == "The black point"]
        if black.isEnabled():
            black.setValue(black.value() + 10 * number)

    # What must hold

    @invariant()
    def nothing_is_lost(self):
        self.settle()
        assert all(layer in self.layers for layer in self.renamed)
        for image, (values, _) in self.images.items():
            assert equal(image.data, values)
            on_show = [each for each in self.family(image) if each.visible]
            assert len(on_show) == (0 if image in self.hidden else 1)

    @invariant()
    def layers_under_one_curve_have_one_gain(self):
        editor = self.session.editor
        for layer in editor.states:
            states = editor.group_of(layer).values()
            assert len({each.settings.display_gain or 1 for each in states}) == 1

    def teardown(self):
        for dock in filter(None, (self.enhance, self.other)):
            dock.native.close()
            dock.native.deleteLater()
        self.enhance = self.other = None
        self.settle()
        assert not any(map(is_preview, self.layers))
        for layer in [each for each in self.layers if each not in self.images]:
            self.layers.remove(layer)
        if self.images:
            self.layers.selection = set(self.images)
            restore_contrast(self.viewer)
        self.settle()
        for image, (_, own_look) in self.images.items():
            assert image.visible == (image not in self.hidden)
            assert look(image)[:2] == own_look


@pytest.mark.windowless
def test_any_order_of_steps(viewer, tmp_path):
    run_state_machine_as_test(
        lambda: User(tmp_path / "adjustment.json"),
        settings=settings(stateful_step_count=20, suppress_health_check=list(HealthCheck)),
    )
