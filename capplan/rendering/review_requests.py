"""The review's section on kinds of request."""

from collections.abc import Iterator
from functools import partial

from capplan import phrases
from capplan.evaluation.results import Evaluation
from capplan.rendering.document import Block, Figure, Heading
from capplan.rendering.path_chart import path_chart
from capplan.system.system import System


def paths_section(system: System, result: Evaluation) -> Iterator[Block]:
    if result.requests:
        yield Heading("The path of each request", 3)
    for number, (name, summary) in enumerate(result.requests.items(), start=1):
        remarks: dict[str, list[str]] = {}
        for tier, remark in ((summary.most_failures, "most failures"), (summary.most_of_tail, "most of the tail")):
            if tier:
                remarks.setdefault(tier, []).append(remark)
        yield Figure(
            f"request-{number}",
            f"{name}, {phrases.percent(summary.share)} of requests.",
            partial(path_chart, system.named_requests[name].calls, remarks),
        )
