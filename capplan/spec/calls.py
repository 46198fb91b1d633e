"""`calls`: the steps of one kind of request, read into a tree. Each fault is noted at its own line."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

from capplan.limits import MAX_STEP_DEPTH, MAX_STEPS, MAX_TIMES
from capplan.queueing.steps import (
    NOTHING,
    Async,
    Call,
    Chance,
    Delay,
    Fallback,
    InTurn,
    Parallel,
    Repeat,
    Step,
    Timeout,
)
from capplan.reading import quantities
from capplan.reading.fields import above_zero
from capplan.reading.numbers import as_text
from capplan.reading.records import Reported, hint_for, nearest, suggestion
from capplan.reading.yaml_tree import folded
from capplan.spec.fields import SpecReading

KINDS = ("call", "parallel", "fallback", "optional", "async", "delay")
MODIFIERS = ("timeout", "times", "chance")

_KEYS = {key: key for key in (*KINDS, *MODIFIERS)} | {"calls": "call"}
_HINTS = {
    "retry|retries|attempts": "For one retry, write `{fallback: [db, db], timeout: 100 ms}`.",
    "probability|share|weight|percent": "For the share of the requests that take it, write `chance`.",
    "fanout": "For calls at once, write `{parallel: [db, db, db]}`.",
}
_EXAMPLES = {
    "fallback": "{fallback: [cache, db], timeout: 10 ms}",
    "optional": "{optional: ads, timeout: 50 ms}",
    "async": "{async: mail}",
    "parallel": "{parallel: [a, b]}",
}
_MOST_FAULTS = 20


def read_calls(value: object, reading: SpecReading) -> Step:
    faults_before = len(reading.problems)
    step = _StepReader(reading).step(value, value, depth=0, times=1)
    if len(reading.problems) > faults_before:
        raise Reported
    return step


def _read_times(value: object) -> int:
    times = above_zero(quantities.read_amount)(as_text(value).removesuffix("x").removesuffix("×").strip())
    if times != int(times):
        raise ValueError(
            "it must be a whole number. For a mean of 2.5, follow `times: 2` with a step of `chance: 50%`."
        )
    return int(times)


_READERS: dict[str, Callable[[object], Any]] = {
    "timeout": above_zero(quantities.read_seconds),
    "delay": quantities.read_seconds,
    "times": _read_times,
    "chance": quantities.read_share,
}


def _doubt(kind: str, steps: tuple[Step, ...], figures: dict[str, Any]) -> str | None:
    """For steps that are valid, but whose writer is likely to have meant something else."""
    if kind == "parallel" and len(steps) == 1 and figures.get("times", 1) > 1:
        return (
            f"a `parallel` of one step with `times: {figures['times']}` makes its calls one after the other. For calls "
            "at once, list each of them, as in `{parallel: [db, db, db]}`."
        )
    skippable = [each for each in steps[:-1] if isinstance(each, Chance) and each.share < 1 and each.tiers]
    if kind == "fallback" and skippable:
        return (
            f"a request that skips `{skippable[0].tiers[0]}` by its `chance` succeeds at once, and does not go on to "
            "the rest of its `fallback`. For a cache that misses, write `[cache, {call: db, chance: 20%}]`."
        )
    return None


class _StepReader:
    def __init__(self, reading: SpecReading) -> None:
        self._reading = reading
        self._tiers = dict.fromkeys(reading.tier_names)
        self._steps = 0
        self._faults = 0

    def _fault(self, place: object, message: str, *, is_fatal: bool = False) -> Step:
        self._reading.note(place, message)
        self._faults += 1
        if is_fatal or self._faults >= _MOST_FAULTS:
            raise Reported
        return NOTHING

    def step(self, value: object, around: object, depth: int, times: int) -> Step:
        """`around` is the nearest value that has a line. `times` is how often the steps around it repeat it."""
        if value is None or value == [] or value == {}:
            return self._fault(around, "a step is empty. Name a tier, as in `[web, db]`, or remove it.")
        self._steps += not isinstance(value, list)
        if self._steps > MAX_STEPS:
            cause = f"a request has more than the limit of {MAX_STEPS:,} steps."
            self._fault(value, f"{cause} Write like calls as one step, with `times`.", is_fatal=True)
        if depth > MAX_STEP_DEPTH:
            cause = f"steps are nested past the limit of {MAX_STEP_DEPTH} deep."
            self._fault(value, f"{cause} Steps that follow each other go in one list.", is_fatal=True)
        if isinstance(value, list):
            return InTurn(tuple(self.step(each, value, depth + 1, times) for each in value))
        if isinstance(value, dict):
            return self._in_braces(value, depth + 1, times)
        return self._call(value)

    def _call(self, value: object) -> Step:
        name = as_text(value)
        if name in self._tiers or not self._tiers:  # a spec with no tiers is refused for that
            return Call(str(name))
        remedy = suggestion(name, self._tiers)
        if ":" in name and folded(name.partition(":")[0]) in _KEYS:
            remedy = "Put a space after its colon."
        elif any(mark in name for mark in (",", "->", "→")):
            remedy = "Write several steps as a list, as in `[web, db]`."
        return self._fault(value, f"a step calls `{name[:60]}`, but there is no such tier. {remedy}")

    def _entries(self, block: dict[str, Any]) -> dict[str, tuple[str, Any]] | None:
        """Each key as it was written, and its value, by the key that it stands for."""
        entries: dict[str, tuple[str, Any]] = {}
        for written, value in block.items():
            key = _KEYS.get(folded(str(written)))
            if key is None:
                hint = hint_for(str(written), _HINTS)
                remedy = hint or suggestion(str(written), [*KINDS, *MODIFIERS])
                is_like_a_tier = not hint and nearest(written, self._tiers, 0.8) and not nearest(written, _KEYS)
                if written in self._tiers or is_like_a_tier:
                    remedy = f"To say more of a call, write it like `{{call: {written}, times: 3}}`."
                self._fault(written, f"unknown key `{written}` in a step. {remedy}")
                return None
            if key in entries:
                self._fault(written, f"`{written}` repeats `{key}`, which this step has already. Remove one.")
                return None
            entries[key] = (written, value)
        return entries

    def _in_braces(self, block: dict[str, Any], depth: int, times: int) -> Step:
        entries = self._entries(block)
        if entries is None:
            return NOTHING
        kinds = [key for key in entries if key in KINDS]
        if len(kinds) > 1:
            cause = f"one step has both `{kinds[0]}` and `{kinds[1]}`."
            remedy = "Make them two steps, or put one inside the other."
            if "call" in kinds and (other := next((each for each in kinds if each in _EXAMPLES), None)):
                remedy = f"Name the tier under `{other}` itself, as in `{_EXAMPLES[other]}`, or make them two steps."
            return self._fault(block, f"{cause} {remedy}")
        if not kinds:
            key = next(iter(entries))
            cause = f"a step has `{key}`, but does not say what of."
            return self._fault(block, f"{cause} Put both in one pair of braces, as in `{{call: db, {key}: ...}}`.")

        figures = {}
        for key in filter(_READERS.__contains__, entries):
            written, value = entries[key]
            if value is None:
                return self._fault(written, f"the `{key}` of a step has no value. Give one, or remove it.")
            try:
                figures[key] = _READERS[key](value)
            except ValueError as error:
                shown = f" is `{value[:60]}`" if isinstance(value, str) else ""
                return self._fault(written, f"the `{key}` of a step{shown}: {error}")
        times *= figures.get("times", 1)
        if times > MAX_TIMES:
            cause = f"a step is repeated {times:,} times, which is past the limit of {MAX_TIMES:,}."
            return self._fault(entries["times"][0], f"{cause} Model a batch of calls as one call.")

        step = self._of_kind(kinds[0], *entries[kinds[0]], figures, depth, times)
        if "times" in figures:
            step = Repeat(step, figures["times"])
        return Chance(step, figures["chance"]) if "chance" in figures else step

    def _of_kind(self, kind: str, key: str, value: Any, figures: dict[str, Any], depth: int, times: int) -> Step:
        timeout: Fraction | None = figures.get("timeout")
        if timeout and kind in ("async", "delay"):
            why = "nothing waits for it" if kind == "async" else "its time is fixed"
            return self._fault(key, f"`timeout` does not go with `{kind}`, since {why}. Remove the `timeout`.")
        if kind == "delay":
            return Delay(figures["delay"])
        if kind in ("parallel", "fallback"):
            if not isinstance(value, list) or len(value) < (2 if kind == "fallback" else 1):
                instead = " To go on without a step, write `optional`." if kind == "fallback" else ""
                return self._fault(key, f"`{kind}` takes a list of steps, as in `{{{kind}: [a, b]}}`.{instead}")
            steps = tuple(self.step(each, key, depth + 1, times) for each in value)
            if doubt := _doubt(kind, steps, figures):
                self._reading.warnings.append(doubt)
            if kind == "fallback":
                return Fallback(steps, timeout)
            step: Step = Parallel(steps)
        else:
            step = self.step(value, key, depth, times)
        if kind == "optional":
            return Fallback((step, NOTHING), timeout)
        if kind == "async":
            return Async(step)
        return Timeout(step, timeout) if timeout else step
