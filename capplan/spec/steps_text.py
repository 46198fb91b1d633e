"""Steps as the YAML that reads back as the same steps."""

from fractions import Fraction
from types import UnionType

from capplan import phrases
from capplan.queueing.steps import Async, Call, Chance, Delay, Fallback, InTurn, Parallel, Repeat, Step, Timeout


def as_written(step: Step) -> str:
    if isinstance(step, Call):
        return phrases.as_yaml(step.tier)
    if isinstance(step, InTurn):
        return _listed(step.steps)
    return f"{{{', '.join(_keys(step))}}}"


def _listed(steps: tuple[Step, ...]) -> str:
    return f"[{', '.join(map(as_written, steps))}]"


def _time(seconds: Fraction) -> str:
    return phrases.duration(seconds, 9)


def _keys(step: Step) -> list[str]:
    """In one pair of braces a `timeout` goes inside the `times`, and those go inside the `chance`."""
    match step:
        case Chance(inner, share):
            return [*_keys_around(inner, Chance), f"chance: {phrases.percent(share, 9)}"]
        case Repeat(inner, times):
            return [*_keys_around(inner, Chance | Repeat), f"times: {times}"]
        case Timeout(inner, seconds):
            keys = _keys(inner) if isinstance(inner, Parallel) else [f"call: {as_written(inner)}"]
            return [*keys, f"timeout: {_time(seconds)}"]
        case Fallback(steps, timeout):
            kind = f"optional: {as_written(steps[0])}" if step.is_optional else f"fallback: {_listed(steps)}"
            return [kind, f"timeout: {_time(timeout)}"] if timeout else [kind]
        case Parallel(steps):
            return [f"parallel: {_listed(steps)}"]
        case Async(inner):
            return [f"async: {as_written(inner)}"]
        case Delay(seconds):
            return [f"delay: {_time(seconds)}"]
    return [f"call: {as_written(step)}"]


def _keys_around(inner: Step, apart: type | UnionType) -> list[str]:
    return [f"call: {as_written(inner)}"] if isinstance(inner, apart) else _keys(inner)
