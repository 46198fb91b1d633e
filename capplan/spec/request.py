"""Kinds of request: each one's share of the demand, its steps and its targets."""

from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Annotated, Any, ClassVar

from pydantic import Field

from capplan import phrases
from capplan.errors import Problem
from capplan.queueing.steps import Chance, Fallback, InTurn, Step, Timeout, awaited, mean_calls
from capplan.reading import quantities
from capplan.reading.fields import Name, ReadBy
from capplan.reading.records import Record
from capplan.reading.yaml_tree import Block
from capplan.spec.fields import SpecReading
from capplan.spec.targets import ShareTargets
from capplan.spec.tier import Tier


def _read_calls(value: object, reading: SpecReading) -> Step:
    from capplan.spec.calls import read_calls

    return read_calls(value, reading)


class Request(Record):
    """One kind of request."""

    synonyms: ClassVar[dict[str, str]] = {"target": "targets", "steps": "calls", "call": "calls"}
    hints: ClassVar[dict[str, str]] = {
        "availability|downtime|success|latency": "It goes under `targets`, as in `targets: {success: 99.9%}`.",
        "timeout": "For a timeout on the whole request, write `calls: {call: [web, db], timeout: 2 s}`.",
    }

    name: Name
    share: Annotated[Fraction, ReadBy(quantities.read_share)] = Field(
        Fraction(1), description="Its share of the demand: 90%. A lone kind needs none."
    )
    calls: Annotated[Step, ReadBy(_read_calls, {}, with_reading=True)] = Field(
        description="Its steps: [web, {call: db, times: 3}]."
    )
    targets: ShareTargets = Field(ShareTargets.model_construct(), description="What these requests must get.")

    @classmethod
    def arrange(cls, entries: Block, reading: SpecReading) -> Any:
        if "calls" not in entries:
            reading.note(entries, f"`{entries.get('name')}` has no `calls`. List its steps, as in `calls: [web, db]`.")
            entries["calls"] = reading.tier_names[:1] or ["none"]
        return entries

    def untimed_fallback_problems(self, key: str) -> Iterator[Problem]:
        """Where the latency target with this key covers it."""
        untimed = (each for each in awaited(self.calls).walk() if isinstance(each, Fallback) and not each.timeout)
        if step := next(untimed, None):
            kind = "an `optional` step" if step.is_optional else "a `fallback`"
            of = f" for `{step.tiers[0]}`" if step.tiers else ""
            remedy = "Give that step a timeout, as in `timeout: 50 ms`."
            if isinstance(step.steps[0], Timeout):
                remedy = f"Move the `timeout` out of the step inside it, to beside {kind.split()[1]}."
            yield self.problem(
                "calls",
                f"`{self.name}` has {kind}{of} with no `timeout`, so the time that a failure costs is unknown, and "
                f"{key} depends on it. {remedy}",
            )


def share_faults(requests: Mapping[str, Request]) -> Iterable[str]:
    unshared = [name for name, each in requests.items() if "share" not in each.model_fields_set]
    total = sum(each.share for each in requests.values())
    if unshared and len(requests) > 1:
        yield f"{phrases.some(unshared)} must have a `share` of the demand, as in `share: 10%`. The shares total 100%."
    elif total != 1:
        as_read = " A bare `1` is 100%, so write `1%`." if any(each.share == 1 for each in requests.values()) else ""
        yield f"the shares of `requests` total {phrases.percent(total, 12)}. Make them total 100%.{as_read}"


def uncalled_tier_problems(requests: Mapping[str, Request], tiers: Mapping[str, Tier]) -> Iterator[Problem]:
    called = {tier for each in requests.values() for tier in each.calls.tiers}
    for name, tier in tiers.items():
        if name not in called:
            remedy = (
                f"Add it to the `calls` of a request, or remove the tier. If nothing waits for it, write "
                f"`{{async: {phrases.as_yaml(name)}}}`."
            )
            yield tier.problem("", f"no request calls `{name}`, so it has no load and makes no difference. {remedy}")


def calls_by_tier(requests: Mapping[str, Request]) -> dict[str, Fraction]:
    """The mean number that one request makes, over all kinds."""
    return mean_calls(InTurn(tuple(Chance(each.calls, each.share) for each in requests.values())))
