"""`evaluate`: what runs today, against the targets."""

from capplan.errors import InputError, Problem
from capplan.evaluation.evaluator import Evaluator
from capplan.evaluation.results import Evaluation
from capplan.evaluation.summary import evaluation_of
from capplan.spec.spec import Spec
from capplan.system.compile import compile_spec
from capplan.system.tier import Tier


def evaluate(spec: Spec) -> Evaluation:
    """What the design that runs today (each tier's `current`) achieves, and whether it meets the targets."""
    system = compile_spec(spec)
    evaluator = Evaluator(system)
    current = system.current
    if current is None:
        raise InputError(_lacks_current(tier) for tier in system.tiers.values() if tier.current is None)
    return evaluation_of(evaluator, current)


def _lacks_current(tier: Tier) -> Problem:
    example = "2" if len(tier.options) == 1 else f"{{{next(iter(tier.options))}: 2}}"
    if len(tier.shards or ()) > 1:
        example = f"{{shards: {tier.shards and tier.shards[-1]}, {next(iter(tier.options))}: 2}}"
    if tier.autoscaler:
        option = "" if len(tier.options) == 1 else f"option: {next(iter(tier.options))}, "
        example = f"{{{option}min: 3, target: 60%}}"
    return tier.place.problem("", f"`{tier.name}` does not say what runs today. Add `current: {example}`.")
