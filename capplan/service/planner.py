"""What the page shows: the first sections of a review, for the spec as the sliders have changed it."""

import io
import json
from dataclasses import asdict
from fractions import Fraction
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from capplan import phrases
from capplan.errors import InputError
from capplan.evaluation.evaluator import Evaluator
from capplan.evaluation.results import Design
from capplan.evaluation.summary import evaluation_of
from capplan.limits import MAX_SHARDS, MAX_UNITS
from capplan.planning.review.report import review_of
from capplan.reading.arguments import flag_value
from capplan.reading.quantities import read_load
from capplan.reading.yaml_tree import folded
from capplan.rendering import designs, review
from capplan.rendering.document import Block, Facts, Heading, warning_blocks
from capplan.rendering.html import as_fragment
from capplan.rendering.request_kinds import evaluation_blocks
from capplan.service.queries import PlanQuery
from capplan.service.uploads import Upload
from capplan.spec.loading import read_spec
from capplan.spec.spec import Spec
from capplan.spec.traffic.keys import read_scale
from capplan.system.compile import compile_spec
from capplan.system.deployment import Allocation, Autoscaling, Deployment
from capplan.system.system import System
from capplan.system.tier import Tier
from capplan.watch import Progress, Watch


def plan(upload: Upload, query: PlanQuery, progress: Progress) -> str:
    text, name = upload.text("spec", "file")
    written = read_spec(text, name, upload.files)
    as_written = compile_spec(written)
    spec = written
    system = as_written
    if query.availability or query.peak:
        text = _adjusted(text, written, query)
        spec = read_spec(text, name, upload.files)
        system = compile_spec(spec)
    if query.design:
        result = evaluation_of(Evaluator(system), _picked(system, query))
        blocks: list[Block] = [
            Heading("The design that you picked"),
            *warning_blocks([each for each in result.warnings if each not in system.reading_warnings]),
            Facts(designs.achievements(system, result)),
            *evaluation_blocks(system, result),
            *review.layout(system, result),
        ]
        return json.dumps({"design": as_fragment(blocks)})
    found = review_of(system, Watch(None, progress), spec, most_parts=1)
    nearest = found.evaluation if found.basis == "nearest" else None
    allowed = as_written.targets.unavailability
    return json.dumps(
        {
            "spec": text,
            "written": {"unavailability": allowed and float(allowed), "peak": float(as_written.peak)},
            "decision": as_fragment(review.decision_section(system, found)),
            "frontier": as_fragment(review.frontier_section(system, found)),
            "design": as_fragment(review.design_section(system, found, found.evaluation) if found.evaluation else ()),
            "points": [
                {
                    **asdict(Design.of(each)),
                    "label": f"{designs.per_period(system, each.cost)}, {phrases.all_but(each.unavailability)}",
                }
                for each in (*found.tradeoff.frontier, *filter(None, [found.current, nearest]))
            ],
        }
    )


def _picked(system: System, query: PlanQuery) -> Allocation:
    try:
        counts, sharded, scalers = (json.loads(each or "{}") for each in (query.design, query.shards, query.autoscale))
        return {
            name: _scaled(system, tier, counts[name], scalers[name])
            if name in scalers
            else _deployment(tier, counts[name], sharded.get(name, 1))
            for name, tier in system.tiers.items()
        }
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError.at("design", 0, "it is not a design of this spec. Pick one again.") from None


def _scaled(system: System, tier: Tier, counts: dict[str, int], settings: dict[str, Any]) -> Deployment:
    policy = Autoscaling(**settings).policy
    if not (tier.autoscaler and policy.min in range(1, MAX_UNITS + 1) and Fraction(1, 1000) <= policy.target <= 1):
        raise ValueError(settings)
    return system.deployment(tier.name, counts, policy=policy._replace(min=int(policy.min)))


def _deployment(tier: Tier, counts: dict[str, int], shards: int) -> Deployment:
    """`counts` are of all shards together."""
    if shards not in range(1, MAX_SHARDS + 1 if tier.shards else 2) or counts.keys() - tier.options.keys():
        raise ValueError(counts)
    if not all(0 <= units <= MAX_UNITS * shards and units % shards == 0 for units in counts.values()):
        raise ValueError(counts)
    # In the spec's order, whatever the JSON's, since units are dealt into zones in that order.
    in_order = {name: int(counts[name] // shards) for name in tier.options if counts.get(name)}
    needs_like_units = tier.active or tier.shards or tier.replicas
    if in_order and ((needs_like_units and len(in_order) > 1) or sum(in_order.values()) < (tier.replicas or 0)):
        raise ValueError(counts)
    return Deployment.of(tier, in_order, int(shards))


def _adjusted(text: str, spec: Spec, query: PlanQuery) -> str:
    """The spec's text with the new figures, and with its comments wherever its layout allows."""
    yaml = YAML()
    yaml.width = 120
    yaml.preserve_quotes = True
    try:
        data = yaml.load(text)
    except (YAMLError, ValueError):
        data = json.loads(json.dumps(spec.origin.tree))

    def key(block: Any, *names: str) -> str:
        return next((each for each in block if folded(str(each)) in names), names[0])

    if query.availability:
        targets = data.setdefault(key(data, "targets", "target"), {})
        targets.pop(key(targets, "downtime"), None)
        targets[key(targets, "availability")] = query.availability
    if query.peak and spec.peak:
        factor = flag_value("peak", query.peak, read_load) / float(spec.peak)
        demand = key(data, "demand")
        if spec.trace:  # the file stays, and with it the order of its samples and what is said of it
            keys = data[demand] if isinstance(data[demand], dict) else {"file": data[demand]}
            scale = key(keys, "scale")
            keys[scale] = float(f"{float(read_scale(keys.get(scale, 1))) * factor:.9g}")
            data[demand] = keys
        else:
            levels = [
                {"load": float(f"{float(each.load) * factor:.9g}"), "duration": float(each.share) * 24}
                for each in spec.demand
            ]
            data[demand] = levels if len(levels) > 1 else query.peak
    out = io.StringIO()
    yaml.dump(data, out)
    return out.getvalue()
