"""The page of `simulate`."""

from collections.abc import Callable, Iterator
from decimal import ROUND_CEILING

from capplan import phrases
from capplan.rendering.designs import tiers_line
from capplan.rendering.document import Block, Cell, Page, Paragraph, Table, title
from capplan.rendering.requests import BASES
from capplan.rendering.solutions import KINDS
from capplan.simulation.results import Estimate, Simulation

Row = tuple[str, str, Estimate | None, Callable[[float], str]]


def _figure(value: float) -> str:
    return f"{value:.4g}"


def _hours(value: float) -> str:
    return f"{phrases.number(value, 4)} h"


def _all_but(shortfall: float) -> str:
    return phrases.all_but(shortfall) if shortfall < 0.5 else phrases.percent(1 - shortfall, 4)


def _minutes(value: float) -> str:
    return phrases.duration(value * 60, 3, ROUND_CEILING)


def risk_rows(result: Simulation) -> Iterator[Row]:
    if risk := result.downtime:
        yield (
            "breach_probability",
            f"Chance of missing the target in {phrases.a_period(risk.period)}",
            result.breach_probability,
            phrases.percent,
        )
        yield (
            "downtime.chance_of_any",
            f"Chance of any downtime in {phrases.a_period(risk.period)}",
            risk.chance_of_any,
            phrases.percent,
        )
        for key, label in (
            ("median_minutes", "Median downtime"),
            ("p95_minutes", "95th percentile"),
            ("p99_minutes", "99th percentile"),
        ):
            yield f"downtime.{key}", label, getattr(risk, key), _minutes


def _rows(result: Simulation, measure: str) -> Iterator[Row]:
    """Shares near 100% are shown from their complements, which have the digits."""
    yield "", measure.capitalize(), result.unavailability, _all_but
    yield "unavailability", f"Un{measure}", result.unavailability, _figure
    for name, request in result.requests.items():
        yield "", f"{measure.capitalize()} of {name}", request.unavailability, _all_but
        yield f"requests.{name}.unavailability", f"Un{measure} of {name}", request.unavailability, _figure
    yield "failure_frequency", "Failures an hour", result.failure_frequency, _figure
    yield "mttf", "MTTF", result.mttf, _hours
    for key, label in (("rewards", "Reward"), ("mean_tokens", "Tokens in")):
        yield from (
            (f"{key}.{name}", f"{label} {name}", each, _figure) for name, each in (getattr(result, key) or {}).items()
        )
    for place, each in enumerate(result.at):
        when = f"{phrases.number(each.time, 6)} h"
        yield f"at.{place}.unavailability", f"Unavailability at {when}", each.unavailability, _figure
        yield "", f"Reliability to {when}", each.unreliability, _all_but
        yield f"at.{place}.unreliability", f"Unreliability to {when}", each.unreliability, _figure
        yield (
            f"at.{place}.interval_unavailability",
            f"Share of time down to {when}",
            each.interval_unavailability,
            _figure,
        )
        yield f"at.{place}.expected_failures", f"Failures to {when}", each.expected_failures, _figure
    yield from risk_rows(result)


def estimates_table(rows: Iterator[Row]) -> Table:
    cells = []
    for _, label, estimate, show in rows:
        if estimate is None:
            continue
        low, high = show(estimate.low), "infinite" if estimate.high is None else show(estimate.high)
        middle, span = show(estimate.mean or 0), f"{high} to {low}" if show is _all_but else f"{low} to {high}"
        if not estimate.mean and estimate.high != 0 and show is not _minutes:
            middle, span = "none seen" if show is phrases.percent else "no failure seen", f"at most {high}"
            span = f"at least {high}" if show is _all_but else f"at least {low}" if estimate.high is None else span
        cells.append([label, middle, span, "" if estimate.exact is None else show(estimate.exact)])
    return Table(["Simulated", "Estimate", "95% interval", "Exact"], cells, "lrrr").without_empty_columns()


def risk_assumptions(result: Simulation) -> str:
    risk = result.downtime
    allowed = (
        f"The target allows {phrases.duration(risk.allowed_minutes * 60, 4)} in {phrases.a_period(risk.period)}. "
        if risk and risk.allowed_minutes
        else ""
    )
    return f"{allowed}Times are exponential unless the spec gives a distribution."


def simulation_page(name: str | None, result: Simulation, *, is_mission: bool) -> Page:
    measure = "reliability" if is_mission else "availability"
    what = "simulation" if result.complete else "partial simulation"
    subject = BASES[result.basis] if result.basis else f"a {KINDS[result.kind]}"
    blocks: list[Block] = [title(name, f"{what} of {subject}")]
    blocks += [Paragraph(f"Design: {tiers_line(result)}.")] if result.design else []
    blocks.append(estimates_table(_rows(result, measure)))
    blocks += [Paragraph(risk_assumptions(result))] if result.downtime else []
    efforts = (f"{each.measures}, {phrases.plural(each.runs, 'run')} ({each.method})" for each in result.efforts)
    blocks.append(Paragraph(f"Seed {result.seed}. For {'; for '.join(efforts)}."))
    blocks += [Paragraph(f"No `{key}`: {reason}.") for key, reason in result.declined.items()]
    data: list[list[Cell]] = [
        [key, *vars(estimate).values()] for key, _, estimate, _ in _rows(result, measure) if key and estimate
    ]
    return Page(blocks, Table(["measure", *Estimate.__match_args__], data))
