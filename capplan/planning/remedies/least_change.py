"""From some levers to the few that are needed, each moved no further than it must be.

Every lever starts at the far end of its scale. Those that can go back are put back, by halves. Each of the rest
is then bisected, until no one of them can go back a step.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from capplan.planning.remedies.lever import Kind, Lever, Setting, moved
from capplan.planning.remedies.scales import MARKS_IN_A_DECADE
from capplan.planning.remedies.trials import Trials

_MOST_PLACEMENTS_TRIED = 30
_MOST_THRIFT_TRIED = 20
_NEAR_A_FLOOR = 2  # the longest stride that is tried from it


def least_change(levers: Sequence[Lever], trials: Trials) -> Setting | None:
    """It would rather move the earlier levers. None if no setting is found to work. Raises `Stopped`."""
    setting = next(filter(trials.works, _openings(levers, trials)), None)
    if setting is None:
        return None
    setting = _without_needless(setting, [lever for lever in levers if lever in setting], trials)
    setting = _balanced(setting, trials)
    # Whole numbers go first, since one unit is a larger change than a step of any other figure.
    in_turn = sorted(levers, key=lambda lever: not lever.scale.is_whole)
    before = None
    while setting != before:
        before = setting
        for lever in in_turn:
            if lever in setting:
                setting = _with_least(lever, setting, trials)
    return {lever: setting[lever] for lever in levers if lever in setting}


def _openings(levers: Sequence[Lever], trials: Trials) -> Iterator[Setting]:
    """The furthest settings. No one list of zones is the furthest, so there are several."""
    if all(lever.kind is Kind.THRIFT for lever in levers):  # whose far ends are likely to miss another target
        steps = range(1, max(lever.scale.steps for lever in levers) + 1)
        for step in steps[:: len(steps) // _MOST_THRIFT_TRIED + 1]:
            yield {lever: min(step, lever.scale.steps) for lever in levers}
    placements = [lever for lever in levers if lever.kind is Kind.PLACEMENT]
    furthest = {lever: lever.scale.steps for lever in levers if lever.kind is not Kind.PLACEMENT}
    if all(lever.kind is Kind.SHARE for lever in levers) and not trials.is_known_to_work(furthest):
        # Targets that rule out next to nothing leave the search the most designs to weigh.
        for decades in (1, 3):
            yield {lever: min(steps, decades * MARKS_IN_A_DECADE) for lever, steps in furthest.items()}
    yield furthest
    if placements and trials.could_work_in_other_zones(furthest):
        yield from (moved(furthest, each) for each in islice(_placements(placements), _MOST_PLACEMENTS_TRIED))


def _placements(levers: Sequence[Lever]) -> Iterator[Setting]:
    """All the tiers in the same zones, and then each tier moved alone."""
    steps = [(lever, step) for lever in levers for step in range(1, lever.scale.steps + 1)]
    by_zones: dict[object, dict[Lever, int]] = {}
    for lever, step in steps:
        by_zones.setdefault(lever.scale.value(step), {})[lever] = step
    yield from by_zones.values()
    yield from ({lever: step} for lever, step in steps)


def _without_needless(setting: Setting, levers: Sequence[Lever], trials: Trials) -> Setting:
    without = moved(setting, dict.fromkeys(levers, 0))
    if trials.works(without):
        return without
    if len(levers) > 1:
        half = len(levers) // 2
        setting = _without_needless(setting, levers[half:], trials)
        setting = _without_needless(setting, levers[:half], trials)
    return setting


def _balanced(setting: Setting, trials: Trials) -> Setting:
    """Levers that share the work come back together. Otherwise the first would leave all of it to the last."""
    for lever in [each for each in setting if each.kind is Kind.COUNT and each.only_loosens]:
        step = _first(_alone(lever, setting), trials.is_known_to_work, 0, setting[lever])
        setting = moved(setting, {lever: step})
    figures = {each: step for each, step in setting.items() if not each.scale.is_whole and not each.only_loosens}
    if len(figures) < 2:
        return setting

    def at(step: int) -> Setting:
        return moved(setting, {lever: min(step, furthest) for lever, furthest in figures.items()})

    return at(_least_step(at, max(figures.values()), trials))


def _alone(lever: Lever, setting: Setting) -> Callable[[int], Setting]:
    return lambda step: moved(setting, {lever: step})


def _with_least(lever: Lever, setting: Setting, trials: Trials) -> Setting:
    at = _alone(lever, setting)
    now = setting[lever]
    if not lever.scale.is_ordered:
        return at(next((step for step in range(now) if trials.works(at(step))), now))
    if trials.works(at(0)):
        return at(0)
    return at(now if trials.is_known_to_fail(at(now - 1)) else _least_step(at, now, trials))


def _least_step(at: Callable[[int], Setting], works: int, trials: Trials) -> int:
    """A step that works, where the one before does not. Step 0 does not, and step `works` does.

    The answer is most often next to what is known already: just past a floor, or where the best design so far is.
    """
    fails = _first(at, lambda setting: not trials.is_known_to_fail(setting), 0, works) - 1
    stride = 1
    while fails and stride <= _NEAR_A_FLOOR and fails + stride < works:
        if trials.works(at(fails + stride)):
            works = fails + stride
        else:
            fails += stride
            stride *= 2
    is_best_design_tried = False
    while (works := _first(at, trials.is_known_to_work, fails, works)) > fails + 1:
        trial = (fails + works) // 2 if is_best_design_tried else works - 1
        is_best_design_tried = True
        if trials.works(at(trial)):
            works = trial
        else:
            fails = trial
    return works


def _first(at: Callable[[int], Setting], holds: Callable[[Setting], bool], after: int, last: int) -> int:
    """The first step past `after` for which something holds, or else `last`. It looks near `after` first."""
    stride = 1
    while after + stride < last and not holds(at(after + stride)):
        after += stride
        stride *= 2
    steps = range(after + 1, min(after + stride, last))
    return steps.start + bisect_left(steps, True, key=lambda step: holds(at(step)))
