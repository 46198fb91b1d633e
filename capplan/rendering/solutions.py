"""The page of `solve`."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest

from capplan import phrases
from capplan.models.results import Answer, Importance, Instant, Solution
from capplan.rendering.document import Block, Cell, Facts, Page, Paragraph, Table, title

KINDS = {
    "markov": "Markov model",
    "pool": "pool model",
    "petri": "Petri net",
    "prism": "PRISM model",
    "blocks": "block diagram",
    "fault_tree": "fault tree",
}
_CURVE_POINTS = 101
_STATES_SHOWN = 12
_ROWS_SHOWN = 12
_TIMES_ACROSS = 5


def figure(value: float) -> str:
    return f"{value:.6g}"


def hours(value: float | None) -> str:
    if value is None:
        return "infinite"
    also = (
        f"{phrases.number(value / 8760, 3)} years"
        if value > 17520
        else phrases.duration(value * 3600)
        if 0 < value < 1
        else ""
    )
    return f"{phrases.number(value, 6)} h" + (f" ({also})" if also else "")


def _long_run(result: Solution) -> Iterator[tuple[str, str]]:
    if result.unavailability is not None:
        yield "Availability", phrases.all_but(result.unavailability, 4)
        yield "Unavailability", figure(result.unavailability)
    if result.downtime_minutes_per_year is not None:
        yield "Downtime", f"{phrases.downtime(result.downtime_minutes_per_year)} a year"
    if "mttf" not in result.declined and (result.availability is not None or not result.properties):
        yield "MTTF", hours(result.mttf)
    if frequency := result.failure_frequency:
        yield "Failures", f"{figure(frequency)} an hour ({phrases.number(frequency * 8760, 3)} a year)"
        yield "Mean up time", hours(result.mean_up_time)
        yield "Mean down time", hours(result.mean_down_time)
    for name, value in (result.rewards or {}).items():
        yield f"Reward {name}", figure(value)
    if result.single_points_of_failure is not None:
        names = result.single_points_of_failure
        more = [f"and {len(names) - _ROWS_SHOWN:,} more"] * (len(names) > _ROWS_SHOWN)
        yield "Single points", ", ".join([*names[:_ROWS_SHOWN], *more]) or "none"
    if result.cut_set_count is not None:
        yield "Minimal cut sets", f"{result.cut_set_count:,}"
    yield "Method", result.method


_ROWS = {
    "Availability": "availability",
    "Unavailability": "unavailability",
    "Reliability": "reliability",
    "Unreliability": "unreliability",
    "Hazard, an hour": "hazard",
    "Share of time up": "interval_availability",
    "Share of time down": "interval_unavailability",
    "Its variance": "interval_availability_variance",
    "Expected failures": "expected_failures",
    "Renewals": "renewals",
    "Renewal density": "renewal_density",
    "Window reliability": "window_reliability",
}
_COMPLEMENTS = {
    "availability": "unavailability",
    "reliability": "unreliability",
    "interval_availability": "interval_unavailability",
    "window_reliability": "window_unreliability",
}


def _shown(instant: Instant, key: str) -> str:
    value = getattr(instant, key)
    if value is None:
        return ""
    if key in _COMPLEMENTS:  # near 100%, only the complement has the digits
        return phrases.all_but(getattr(instant, _COMPLEMENTS[key]), 4) if value > 0.5 else phrases.percent(value, 4)
    return figure(value)


def _over_time(instants: Sequence[Instant]) -> Table:
    rows = [[label, *(_shown(each, key) for each in instants)] for label, key in _ROWS.items()]
    for label, key in (("Reward", "rewards"), ("Accumulated", "accumulated_rewards"), ("Tokens in", "mean_tokens")):
        for name in getattr(instants[0], key) or ():
            rows.append([f"{label} {name}", *(figure(getattr(each, key)[name]) for each in instants)])
    rows = [["Time", *(f"{phrases.number(each.time, 6)} h" for each in instants)], *(r for r in rows if any(r[1:]))]
    if len(instants) > _TIMES_ACROSS:
        rows = [list(row) for row in zip(*rows, strict=True)]
    return Table(rows[0], rows[1:], "l" + "r" * (len(rows[0]) - 1))


def _states(result: Solution, shares: dict[str, float]) -> Iterator[Block]:
    columns = {"Long run": shares}
    if len(result.at) <= _TIMES_ACROSS:
        columns |= {
            f"At {phrases.number(each.time, 6)} h": each.probabilities for each in result.at if each.probabilities
        }
    names = list(shares)
    if len(names) > _STATES_SHOWN:
        names = sorted(names, key=lambda name: -max(column[name] for column in columns.values()))[:_STATES_SHOWN]
    rows = [[name, *(figure(column[name]) for column in columns.values())] for name in names]
    yield Table(["State", *columns], rows, "l" + "r" * len(columns))
    if len(names) < len(shares):
        yield Paragraph(f"These are the {len(names)} likeliest states. JSON output has them all.")


def _weak_points(result: Solution) -> Iterator[Block]:
    if result.cut_sets:
        pairs = zip_longest(result.cut_sets, map(figure, result.cut_set_probabilities or ()), fillvalue="")
        listed = [[", ".join(names) or "(none failed)", chance] for names, chance in pairs]
        yield Table(["Cut set", "Probability"], listed, "lr").without_empty_columns()
    ranked = sorted((result.importance or {}).items(), key=lambda each: -abs(each[1].criticality or 0))
    rows = [
        [name, *("" if x is None else f"{x:.4g}" for x in vars(each).values())] for name, each in ranked[:_ROWS_SHOWN]
    ]
    for row, (_, each) in zip(rows, ranked, strict=False):
        row[-1] = row[-1] or "infinite" * (each.raw is not None)
    if rows:
        headers = ["Importance", "Probability", "Birnbaum", "Criticality", "Fussell-Vesely", "RAW", "RRW"]
        yield Table(headers, rows, "lrrrrrr").without_empty_columns()
    if len(ranked) > len(rows):
        yield Paragraph(f"These are the {len(rows)} most critical of {len(ranked):,}. JSON and CSV have them all.")


def _answers(result: Solution) -> Table:
    def shown(answer: Answer) -> str:
        if answer.status != "answered":
            return answer.status
        return str(answer.value).lower() if isinstance(answer.value, bool) else f"{answer.value:.10g}"

    rows = [[each.name or "", each.property, shown(each)] for each in result.properties]
    return Table(["Name", "Property", "Value"], rows, "llr").without_empty_columns()


def _declined(result: Solution) -> Iterator[Block]:
    for reason in dict.fromkeys(result.declined.values()):
        keys = [f"`{key}`" for key, each in result.declined.items() if each == reason]
        yield Paragraph(f"No {phrases.listing(keys, 'or')}: {reason}.")


def curve_points(kind: str, form: str, *, is_asked: bool, has_rows: bool) -> int:
    """CSV holds the curves where it would have no other rows."""
    return _CURVE_POINTS * (is_asked or (form == "csv" and not has_rows and kind not in ("blocks", "fault_tree")))


def solution_page(name: str | None, result: Solution) -> Page:
    size = f", {phrases.plural(result.states, 'state')}" if result.states else ""
    blocks: list[Block] = [title(name, KINDS[result.kind] + size), Facts(list(_long_run(result)))]
    if result.properties:
        blocks.append(_answers(result))
    for label, header, figures in (
        ("Place", "Mean tokens", result.mean_tokens),
        ("Transition", "Firings an hour", result.throughputs),
    ):
        blocks += [Table([label, header], [[name, figure(x)] for name, x in figures.items()], "lr")] if figures else []
    if result.at:
        blocks.append(_over_time(result.at))
    if result.steady_state:
        blocks += _states(result, result.steady_state)
    blocks += [*_weak_points(result), *_declined(result)]
    if result.properties and not (result.at or result.curve):
        return Page(blocks, Table(Answer.__match_args__, [list(vars(each).values()) for each in result.properties]))
    if result.importance and not (result.at or result.curve):
        rows = [[name, *vars(each).values()] for name, each in result.importance.items()]
        return Page(blocks, Table(["name", *Importance.__match_args__], rows))
    if result.cut_sets and not (result.at or result.curve):
        return Page(blocks, Table(["cut_set"], [[", ".join(names)] for names in result.cut_sets]))
    return Page(blocks, _curves(result.at or result.curve))


def _curves(instants: Sequence[Instant]) -> Table:
    rows: list[dict[str, Cell]] = []
    for instant in instants:
        rows.append({})
        for key, value in vars(instant).items():
            rows[-1] |= {f"{key}.{name}": v for name, v in value.items()} if isinstance(value, dict) else {key: value}
    keys = [key for key in (rows[0] if rows else ()) if any(row[key] is not None for row in rows)]
    return Table(keys, [[row[key] for key in keys] for row in rows])
