"""The controls for one method's parameters, which follow from the method table."""

from magicgui.widgets import ComboBox
from napari.components import LayerList
from napari.layers import Image

from ..methods.spec import Method, Parameter
from .boxes import NumberBox
from .fields import LayerChoice
from .form import Field, show_field
from .sliders import Slider

OWN_SLICE = "slice"


def _parameter_field(name: str, parameter: Parameter) -> Field:
    """Return the control for a parameter that is a number or a word."""
    low, high, step, whole = parameter.minimum, parameter.maximum, parameter.step, parameter.whole
    label = name.replace("_", " ").capitalize()
    tooltip = f"{parameter.doc} It is {parameter.allowed}."
    if parameter.choices or low is None or high is None:
        numbers = [] if low is None or high is None else range(int(low), int(high) + 1)
        choices = [*parameter.choices, *numbers]
        return ComboBox(
            value=parameter.default, choices=choices, name=name, label=label, tooltip=tooltip
        )
    box = NumberBox(
        whole=whole,
        value=parameter.default,
        min=low,
        max=high,
        step=step,
        name=name,
        label=label,
        tooltip=tooltip,
    )
    box.slider = Slider(box, parameter)
    return box


def _reference_fields(parameter: Parameter, layers: LayerList) -> list[Field]:
    reference = LayerChoice(
        layers,
        (Image,),
        others=[("(a slice of the image)", OWN_SLICE)],
        name="reference",
        label="Reference",
        tooltip=parameter.doc,
    )
    index = NumberBox(
        whole=True,
        name="reference_slice",
        label="Its index",
        tooltip="The position along the first axis that has a histogram for each.",
        min=0,
        max=2**31 - 1,
        step=1,
    )
    return [reference, index]


def _value_of(field: Field) -> object:
    """Return a control's value, or raise an error if what is typed there is none."""
    return field.read() if isinstance(field, NumberBox) else field.value


class Parameters:
    """A control for each of a method's parameters, by its name."""

    def __init__(self, method: Method, layers: LayerList) -> None:
        self.method = method
        self.fields: dict[str, Field] = {}
        for name, each in method.parameters.items():
            is_image = name == "reference"
            made = _reference_fields(each, layers) if is_image else [_parameter_field(name, each)]
            self.fields |= {field.name: field for field in made}

    def sync(self) -> None:
        """Hide the controls that another's value leaves without effect."""
        fields = self.fields
        if "depth" in fields:
            show_field(fields["tolerance"], fields["depth"].value == "auto")
        if "reference" in fields:
            show_field(fields["reference_slice"], fields["reference"].value == OWN_SLICE)
        if "tile_size" in fields:
            show_field(fields["tiles"], not fields["tile_size"].value)

    def read(self) -> dict[str, object]:
        """Return the parameters, or raise an error that says what is wrong with one."""
        values = {name: _value_of(self.fields[name]) for name in self.method.parameters}
        if isinstance(reference := self.fields.get("reference"), LayerChoice):
            values["reference"] = reference.snapshot() or _value_of(self.fields["reference_slice"])
        return values
