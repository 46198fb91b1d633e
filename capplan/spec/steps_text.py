"""Steps as the YAML that reads back as the same steps."""

from fractions import Fraction
from types import UnionType
from typing import Any

from capplan import phrases
from capplan.queueing.steps import Async, Call, Chance, Delay, Fallback, InTurn, Parallel, Repeat, Step, Timeout
from capplan.spec.calls import MODIFIERS


def as_written(step: Step) -> str:
    return _in_flow_style(as_data(step))


def as_data(step: Step) -> Any:
    """As names, lists and mappings."""
    if isinstance(step, Call):
        return step.tier
    return _listed(step.steps) if isinstance(step, InTurn) else _keys(step)


def _in_flow_style(data: Any, key: str = "") -> str:
    if isinstance(data, list):
        return f"[{', '.join(map(_in_flow_style, data))}]"
    if isinstance(data, dict):
        return "{" + ", ".join(f"{key}: {_in_flow_style(value, key)}" for key, value in data.items()) + "}"
    return str(data) if key in (*MODIFIERS, "delay") else phrases.as_yaml(data)


def _listed(steps: tuple[Step, ...]) -> list[Any]:
    return list(map(as_data, steps))


def _time(seconds: Fraction) -> str:
    return phrases.duration(seconds, 9)


def _keys(step: Step) -> dict[str, Any]:
    """In one pair of braces a `timeout` goes inside the `times`, and those go inside the `chance`."""
    match step:
        case Chance(inner, share):
            return {**_keys_around(inner, Chance), "chance": phrases.percent(share, 9)}
        case Repeat(inner, times):
            return {**_keys_around(inner, Chance | Repeat), "times": times}
        case Timeout(inner, seconds):
            keys = _keys(inner) if isinstance(inner, Parallel) else {"call": as_data(inner)}
            return {**keys, "timeout": _time(seconds)}
        case Fallback(steps, timeout):
            keys = {"optional": as_data(steps[0])} if step.is_optional else {"fallback": _listed(steps)}
            return {**keys, "timeout": _time(timeout)} if timeout else keys
        case Parallel(steps):
            return {"parallel": _listed(steps)}
        case Async(inner):
            return {"async": as_data(inner)}
        case Delay(seconds):
            return {"delay": _time(seconds)}
    return {"call": as_data(step)}


def _keys_around(inner: Step, apart: type | UnionType) -> dict[str, Any]:
    return {"call": as_data(inner)} if isinstance(inner, apart) else _keys(inner)
