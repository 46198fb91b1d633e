"""All that is said of a system that has no design: what is in the way, and what would do."""

from typing import NamedTuple

from capplan import phrases
from capplan.evaluation.results import Design
from capplan.planning.infeasible import diagnose
from capplan.planning.question import Question
from capplan.planning.remedies.choosing import Found, offer
from capplan.planning.results import Remedy
from capplan.planning.variants import design_in
from capplan.system.system import System
from capplan.watch import Watch

# Explaining takes further searches; past this, it says what it has found.
_SECONDS_TO_EXPLAIN = 20
_LEAST_SECONDS_TO_DIAGNOSE = 3


class Explanation(NamedTuple):
    reason: str
    nearest: Design | None
    remedies: tuple[Remedy, ...]


def explain(system: System, question: Question | None, watch: Watch) -> Explanation:
    """Without the question there are no keys to name, and so no remedies."""
    seconds_to_diagnose = max(_LEAST_SECONDS_TO_DIAGNOSE, 4 * watch.seconds_spent())
    watch = watch.at_most(_SECONDS_TO_EXPLAIN)
    diagnosis = diagnose(system, watch.at_most(min(seconds_to_diagnose, watch.seconds_left() / 3)))
    found, stop = offer(system, question, diagnosis, watch) if question else ([], None)
    sentences = [diagnosis.reason]
    if found:
        nearest: Design | None = Design.of(found[0].remedy)
        sentences.append(f"The least change that would do: {_in_words(system, found[0])}.")
    else:
        nearest = design_in(system, diagnosis.designs[0]) if diagnosis.designs else None
    if stop:
        sentences.append(f"The search for {'further ' if found else ''}remedies stopped: {stop}.")
    elif question and not found:
        sentences.append("No change was found that would do.")
    return Explanation(" ".join(sentences), nearest, tuple(each.remedy for each in found))


def _in_words(system: System, found: Found) -> str:
    by_verb: dict[str, list[str]] = {}
    for lever, step in found.setting.items():
        by_verb.setdefault(lever.verb, []).extend(f"{key} to {text}" for key, text in lever.changes(step).items())
    orders = ", and ".join(f"{verb} {phrases.listing(changes)}" for verb, changes in by_verb.items())
    return f"{orders} (the design then costs {phrases.money(found.remedy.cost, system.currency)})"
