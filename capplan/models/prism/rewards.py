"""Reward structures: their names, and what they earn in each state."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import islice

import numpy as np

from capplan.arrays import Floats
from capplan.errors import InputError, Problem
from capplan.models.commands.exploring import States
from capplan.models.commands.lookup import Lookup
from capplan.models.commands.rules import Command
from capplan.models.prism.syntax import Reward, Rewards
from capplan.reading.records import suggestion

_MOST_IDLE = 50  # each takes a search for the nearest name


def named_rewards(written: Sequence[Rewards], file: str, doubts: list[Problem]) -> dict[str, list[Reward]]:
    """One with no name of its own goes by its number."""
    named: dict[str, list[Reward]] = {}
    given = {each.name for each in written}
    for number, (name, items, line) in enumerate(written, start=1):
        spare = f"#{number}" if str(number) in given else str(number)
        if name in named:
            cause = f'two rewards are named "{name}", which PRISM and Storm refuse. The name stands for the first,'
            doubts.append(Problem(file, line, f"{cause} and this one is shown as `{spare}`. Rename it."))
        named[name if name and name not in named else spare] = items
    return named


def idle_rewards(rewards: Mapping[str, Sequence[Reward]], actions: Collection[str], file: str) -> Iterator[Problem]:
    """Those on an action that no command has. `[]` beside other actions only makes sure that all are counted."""
    for items in rewards.values():
        has_others = any(each.action in actions for each in items)
        idle = (each for each in items if each.action and each.action not in actions and each.amount != 0)
        for action, _, _, line in islice(idle, _MOST_IDLE):
            assert action
            names = [each[1:-1] for each in actions if each != "[]"]
            if action != "[]":
                cause = f"no command has the action `{action[1:-1]}`, so this reward is never earned."
                remedy = suggestion(action[1:-1], names) if names else "Name it on a command, or write `[]`."
                yield Problem(file, line, f"{cause} {remedy}")
            elif not has_others:
                cause = "`[]` stands for the commands with no action, and there is none, so this is never earned."
                yield Problem(file, line, f"{cause} Name an action, or remove the `[]` to earn it by the hour.")


def by_action(
    items: Iterable[Reward], commands: Iterable[Command]
) -> Iterator[tuple[list[Reward], list[Command] | None]]:
    """The items of each action with its commands, and those that are earned by the hour with None."""
    grouped, named = defaultdict[str | None, list[Reward]](list), defaultdict[str, list[Command]](list)
    for item in items:
        grouped[item.action].append(item)
    for command in commands:
        named[command.name].append(command)
    return ((group, None if action is None else named[action]) for action, group in grouped.items())


def earned(items: Iterable[Reward], commands: Iterable[Command], states: States, file: str) -> Floats:
    """In an hour. An amount needs a value only where it is earned."""
    total, lookup = np.zeros(states.count), Lookup(states, states.count)
    for group, taking in by_action(items, commands):
        often = np.ones(states.count) if taking is None else lookup.total_rate(taking)
        for item in group:
            where = np.flatnonzero(often) if item.guard is True else lookup.where(item.guard)
            where = where[often[where] > 0]
            amounts = lookup.values(item.amount, where)
            if not np.isfinite(amounts).all():
                state = states.name_of(where[np.argmin(np.isfinite(amounts))])
                cause = f"the reward has no finite value in the state ({state[:500]}), where it is earned."
                raise InputError.at(file, item.line, f"{cause} Check for a division by zero, or guard against it.")
            total[where] += amounts * often[where]
    return total
