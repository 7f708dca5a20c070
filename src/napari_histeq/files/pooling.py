"""One curve for all files."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from ..adjustment.adjusted import pooled
from ..adjustment.fitted import Fit
from ..adjustment.image_source import ImageSource
from .contents import FileImage
from .plan import Plan, Step, without_padding
from .slabs import move_axis

File = TypeVar("File")


def odd_files(plans: Mapping[File, Sequence[Plan]]) -> dict[File, str]:
    """Return the files that are not of the commonest kind, each with the reason."""
    kinds = Counter(plan.source.kind for in_file in plans.values() for plan in in_file)
    usual = max(kinds, key=kinds.__getitem__, default=None)
    reasons = {}
    for path, in_file in plans.items():
        if odd := {plan.source.kind for plan in in_file} - {usual}:
            reasons[path] = f"It is {min(odd)}, so it cannot share a curve with {usual}."
    return reasons


def _groups(plan: Plan) -> Iterator[tuple[Hashable, Step]]:
    """Yield each step with what it has in common with the steps whose curve it shares."""
    others = 0
    for step in plan.steps:
        if step.key is None:
            yield (None, others), step
            others += 1
        else:
            yield step.key, step


def _fit_together(members: Sequence[tuple[Step, FileImage]]) -> Fit:
    step, source = members[0]
    request = step.request_for(source)
    if source.channel_axis is not None:
        request = replace(request, channel_axis=0)
    request = without_padding(request, [source for _, source in members])
    images = []
    for step, source in members:
        part = step.part_of(source)
        axis = part.channel_axis
        pixels = part.image if axis is None else move_axis(part.image, axis, 0)
        images.append((ImageSource.of_array(pixels, part.rgb), request))
    return pooled(images).shared_curves()


class SharedCurves:
    """The curves of images of one kind: one for each channel, or each entry of `per_channel`."""

    def __init__(self, plans: Sequence[Plan]) -> None:
        members = defaultdict(list)
        for plan in plans:
            for group, step in _groups(plan):
                if step.curves is None:
                    members[group].append((step, plan.source))
        self._curves = {group: _fit_together(each) for group, each in members.items()}
        self._names = next(filter(any, (plan.source.channel_names for plan in plans)), ())

    def given_to(self, plan: Plan) -> Plan:
        """Return the plan of one of the images, with the shared curves for its own."""
        steps = [replace(step, pooled=self._curves.get(group)) for group, step in _groups(plan)]
        notes = list(plan.notes)
        names = plan.source.channel_names
        if any(names) and names != self._names and not plan.recipe.per_channel:
            notes.append(
                f"Its channels ({', '.join(map(str, names))}) share curves by order with "
                f"{', '.join(map(str, self._names))}."
            )
        return replace(plan, steps=steps, notes=notes)
