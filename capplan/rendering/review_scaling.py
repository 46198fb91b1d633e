"""The review's section on each autoscaled tier's load against its capacity."""

from collections.abc import Iterator
from itertools import islice

from capplan import phrases
from capplan.evaluation.results import Evaluation
from capplan.planning.review.results import Review
from capplan.rendering.document import Block, Figure, Heading
from capplan.rendering.scaling_chart import scaling_chart

_MOST_PANELS = 6


def scaling_section(review: Review, result: Evaluation) -> Iterator[Block]:
    if not review.scaling:
        return
    worst_first = sorted(review.scaling, key=lambda name: (-review.scaling[name].share_late, -result.tiers[name].cost))
    drawn = set(islice(worst_first, _MOST_PANELS))
    courses = {name: course for name, course in review.scaling.items() if name in drawn}
    is_in_order = any(course.is_in_order for course in courses.values())
    sentences = [f"Load and capacity {'around the peak of the traffic file' if is_in_order else 'at each level'}."]
    if late := [f"{name} for {phrases.percent(each.share_late)}" for name, each in courses.items() if each.share_late]:
        sentences.append(f"Over the whole file, the scaler is late in {phrases.listing(late)} of the time.")
    elif result.delay_downtime_minutes_per_year is not None:
        sentences.append("With every unit up, no scaler is ever late.")
    if hidden := len(review.scaling) - len(courses):
        sentences.append(f"The JSON has {phrases.plural(hidden, 'more tier')}.")
    yield Heading("Load and capacity", 3)
    yield Figure("scaling", " ".join(sentences), lambda is_narrow: scaling_chart(courses, is_narrow))
