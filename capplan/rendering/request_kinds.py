"""The rows of each kind of request, in any result that has them."""

from collections.abc import Iterator, Mapping, Sequence

from capplan import phrases
from capplan.evaluation.performability.results import PERCENTILES, Performability
from capplan.evaluation.results import Evaluation
from capplan.rendering.document import Block, Facts, Paragraph, Table
from capplan.rendering.targets import Fact, Percentiles, request_facts
from capplan.system.system import System
from capplan.system.targets import Check

_BLAME = ["Most failures", "Most of the tail"]


def response_time(seconds: float | None) -> str:
    return "infinite" if seconds is None else phrases.duration(seconds)


def kind_facts(system: System, checks: Sequence[Check], percentiles: Mapping[str, Percentiles]) -> list[Fact]:
    """Each kind's targets, under its name."""
    return [
        (f"{name}: {label.lower().removeprefix('latency ').replace('availability', system.measure)}", text)
        for name in system.named_requests
        for label, text in request_facts(system, checks, percentiles.get(name, {}), name)
    ]


def evaluation_facts(system: System, result: Evaluation) -> list[Fact]:
    return kind_facts(system, result.checks, {name: each.percentile_seconds for name, each in result.requests.items()})


def evaluation_blocks(system: System, result: Evaluation) -> Iterator[Block]:
    rows = [
        [
            name,
            phrases.percent(each.share),
            phrases.all_but(each.unavailability),
            "" if each.loss is None else phrases.all_but(each.loss),
            each.most_failures or "",
            each.most_of_tail or "",
        ]
        for name, each in result.requests.items()
    ]
    if rows:
        yield Table(
            ["Request", "Share", system.measure.capitalize(), "Success", *_BLAME], rows, "lrllll"
        ).without_empty_columns()
    if facts := evaluation_facts(system, result):
        yield Facts(facts)


def performance_blocks(result: Performability) -> Iterator[Block]:
    if not result.requests:
        return
    times = [
        [
            name,
            phrases.percent(each.share),
            *map(response_time, (each.mean_response_seconds, *each.percentile_seconds.values())),
        ]
        for name, each in result.requests.items()
    ]
    yield Table(["Request", "Share", "Mean", *PERCENTILES], times, "lr" + "r" * (1 + len(PERCENTILES)))
    shares = [
        [
            name,
            phrases.all_but(each.loss),
            *(phrases.all_but(within.late) for within in each.within),
            each.most_failures or "",
            each.most_of_tail or "",
        ]
        for name, each in result.requests.items()
    ]
    headers = ["Request", "Served", *(f"Within {response_time(each.seconds)}" for each in result.within), *_BLAME]
    yield Table(headers, shares, "l" * len(headers)).without_empty_columns()
    yield Paragraph(
        "A tier is named where the request would gain most, if that tier never failed and took no time.", "aside"
    )
