"""The controls for one method's parameters, which follow from the method table."""

from functools import partial

from magicgui.widgets import CheckBox, ComboBox
from napari.components import LayerList
from napari.layers import Image

from ...adjustment.settings import REFERENCE_SLICE, parameters_of
from ...methods.spec import Method, Parameter
from ..form import Field, show_field
from .binding import Binding
from .boxes import NumberBox, Slider
from .lists import LayerChoice

OWN_SLICE = "slice"


def parameter_field(name: str, parameter: Parameter) -> Field:
    """Return the control for a parameter that is a number or a word."""
    low, high = parameter.minimum, parameter.maximum
    label = name.replace("_", " ").capitalize()
    tooltip = f"{parameter.doc} It is {parameter.allowed}."
    if parameter.choices or low is None or high is None:
        numbers = [] if low is None or high is None else range(int(low), int(high) + 1)
        choices = [*parameter.choices, *numbers]
        return ComboBox(
            value=parameter.default, choices=choices, name=name, label=label, tooltip=tooltip
        )
    box = NumberBox(
        whole=parameter.whole,
        value=parameter.default,
        min=low,
        max=high,
        step=parameter.step,
        name=name,
        label=label,
        tooltip=tooltip,
    )
    box.slider = Slider(box, parameter)
    return box


def _reference_slice_field() -> NumberBox:
    return NumberBox(
        whole=True,
        name="reference_slice",
        label="Its index",
        tooltip=REFERENCE_SLICE.doc,
        min=REFERENCE_SLICE.minimum,
        max=REFERENCE_SLICE.maximum,
        step=1,
    )


class ParameterFields:
    """A control for each of a method's parameters, by its name."""

    def __init__(self, method: Method, binding: Binding, layers: LayerList) -> None:
        self.method = method
        self._binding = binding
        self.fields: dict[str, Field] = {}
        if method.takes_reference:
            self._add_reference(layers)
        for name, parameter in parameters_of(method.name).items():
            is_slice = parameter is REFERENCE_SLICE
            field = _reference_slice_field() if is_slice else parameter_field(name, parameter)
            write = partial(binding.editor.set_parameter, method.name, name)
            self.fields[name] = binding.bind(field, partial(self._value, name), write)
        if "tiles" in method.parameters:
            self.fields["square_tiles"] = binding.bind_setting(
                CheckBox(
                    name="square_tiles",
                    text="Square tiles",
                    tooltip="Tiles counts along the slice's longer side, and the other axes get as "
                    "many as fit, by the pixel size. Otherwise it means what it does in scripts.",
                )
            )

    def _value(self, name: str) -> object:
        settings = self._binding.editor.current.settings
        return settings.with_value("method", self.method.name).parameters[name]

    def _add_reference(self, layers: LayerList) -> None:
        editor = self._binding.editor
        choice = LayerChoice(
            layers,
            (Image,),
            others=[("(a slice of the image)", OWN_SLICE)],
            name="reference",
            label="Reference",
            tooltip=self.method.parameters["reference"].doc,
        )
        self.fields["reference"] = self._binding.bind(
            choice,
            lambda: editor.current.reference or OWN_SLICE,
            lambda value: editor.set_value("reference", None if value == OWN_SLICE else value),
        )

    def sync(self) -> None:
        """Hide the controls that another's value leaves without effect."""
        fields = self.fields
        if "depth" in fields:
            show_field(fields["tolerance"], fields["depth"].value == "auto")
        if "reference" in fields:
            show_field(fields["reference_slice"], fields["reference"].value == OWN_SLICE)
        if "window" in fields:
            # It stays in its place, as the plot below would jump while a window is dragged.
            settings = self._binding.editor.current.settings
            is_in_numbers = settings.grey_range == "custom" and not set("%|") & set(settings.limits)
            is_exact = is_in_numbers and fields["window"].value == "exact"
            if box_and_slider := fields["saturated"].native.parent():
                box_and_slider.setEnabled(not is_exact)
        if "tile_size" in fields:
            show_field(fields["tiles"], not fields["tile_size"].value)
            show_field(fields["square_tiles"], not fields["tile_size"].value)
