"""A net's chain: its markings, without those that vanish."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from capplan import phrases
from capplan.arrays import Floats
from capplan.errors import InputError
from capplan.markov.censoring import Censored
from capplan.markov.chain import Chain, reachable
from capplan.models.base import StateModel
from capplan.models.commands.exploring import OutOfRange, Reached, TooMany, reach
from capplan.models.commands.rules import NO_BOUND, Command, Variable
from capplan.models.nets.transitions import Transition
from capplan.reading.expressions import Expression, Name, call, names_in, substituted
from capplan.watch import Watch

_LONGEST_PATH = 300


def net_chain(
    model: StateModel, places: Mapping[str, int], transitions: Mapping[str, Transition], max_states: int, watch: Watch
) -> Chain:
    """Without `up` or rewards. `places` has the first marking, and `model` puts a refusal at its line."""
    commands = [command_of(each) for each in transitions.values()]
    check = partial(_refuse_if_unbounded, model, places, transitions.values())
    reached = _markings(model, places, commands, check, max_states, watch)
    rates, markings, priorities = reached
    _refuse_timeless_trap(model.place.file, commands, reached)
    censored = Censored(rates, np.eye(1, markings.count)[0], priorities > 0, watch)
    tangible = markings.take(priorities == 0)

    def further(chances: Floats) -> dict[str, dict[str, float]]:
        weights = censored.with_instant_states(chances)
        return {
            "mean_tokens": {place: float(chances @ tangible[place]) for place in tangible},
            "throughputs": {
                name: float(weights @ (markings.rate_of(command) * (priorities == command.priority)))
                for name, command in zip(transitions, commands, strict=True)
            },
        }

    def name_of(state: int) -> str:
        return ", ".join(each for each in tangible.name_of(state).split(", ") if not each.endswith("=0")) or "empty"

    return Chain(censored.rates, censored.initial, name_of=name_of, variables=tangible, further=further)


def command_of(transition: Transition) -> Command:
    tests: list[Expression] = [call(">=", Name(place), count) for place, count in transition.takes.items()]
    tests += [call("<", Name(place), count) for place, count in transition.inhibit.items()]
    changes = {
        place: substituted(
            call("+", transition.gives.get(place, 0), call("negative", transition.takes.get(place, 0))), {}
        )
        for place in transition.takes | transition.gives
    }
    updates: dict[str, Expression] = {
        place: call("+", Name(place), change) for place, change in changes.items() if change != 0
    }
    rate, priority = (transition.weight, transition.priority) if transition.rate is None else (transition.rate, 0)
    return Command(
        f"`{transition.name}`", transition.place.line, call("and", transition.guard, *tests), rate, updates, priority
    )


def _markings(
    model: StateModel,
    places: Mapping[str, int],
    commands: Sequence[Command],
    check: Callable[[Reached], None],
    max_states: int,
    watch: Watch,
) -> Reached:
    variables = [Variable(place, 0, NO_BOUND, tokens) for place, tokens in places.items()]
    try:
        # Most nets only move their tokens about, so few bits serve for each place.
        return reach(variables, commands, model.place.file, max_states, watch, check, max(sum(places.values()), 3))
    except OutOfRange as error:
        if error.value < 0 or error.value % 1:
            raise
        cause = f"the net is unbounded: `{error.variable.name}` passes 1e12 tokens."
        raise model.refusal("places", f"{cause} Give it an inhibitor arc.") from None
    except TooMany as error:
        recent = error.states.take(slice(-10_000, None))
        place = max(places, key=lambda name: recent[name].max() - places[name])
        cause = f"`{place}` has grown the most, to {recent[place].max():,} tokens, so the net may be unbounded. "
        raise model.too_large(
            "places", f"more than {min(error.states.count, max_states):,}", max_states, cause
        ) from None


def _refuse_if_unbounded(
    model: StateModel, places: Collection[str], transitions: Collection[Transition], so_far: Reached
) -> None:
    """A firing sequence that only adds tokens can go on for ever, unless those tokens can change what fires."""
    sensed = {name for each in transitions for formula in each.formulas for name in names_in(formula)}
    for each in transitions:
        sensed |= {*each.inhibit, *(each.takes if each.rate is None else ())}
    parents, path = breadth_first_order(so_far.rates, 0)[1], [so_far.states.count - 1]
    while parents[path[-1]] >= 0 and len(path) < _LONGEST_PATH:
        path.append(parents[path[-1]])
    tokens = so_far.states.take(path).unpacked().T
    is_sensed = np.array([place in sensed for place in places])
    for later in range(len(path)):
        gains = tokens[later] - tokens[later + 1 :]
        for gain in gains[(gains >= 0).all(axis=1) & ~gains[:, is_sensed].any(axis=1)][:1]:
            growing = phrases.listing(f"`{place}`" for place, more in zip(places, gain, strict=True) if more)
            cause = f"the net is unbounded: tokens pile up in {growing} without end."
            raise model.refusal("places", f"{cause} Add an inhibitor arc, or a place that limits them.")


def _refuse_timeless_trap(file: str, commands: Sequence[Command], reached: Reached) -> None:
    rates, markings, priorities = reached
    if priorities.any() and (is_trapped := ~reachable(rates.T.tocsr(), priorities == 0)).any():
        trapped = markings.take(is_trapped)
        firing = [
            each for each in commands if (trapped.rate_of(each) * (priorities[is_trapped] == each.priority)).any()
        ]
        cause = f"the net has a timeless trap: {phrases.listing(each.name for each in firing[:10])} can fire for ever"
        remedy = "Give one a `rate`, or add a way out."
        raise InputError.at(file, firing[0].line, f"{cause} from ({trapped.name_of(0)[:300]}). {remedy}")
