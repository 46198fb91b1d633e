"""The worked cases in `cases/`, whose values were computed independently of capplan."""

import json
from pathlib import Path

import pytest

CASES = [
    pytest.param(listing.parent, case, id=f"{listing.parent.name}: {' '.join(case['run'])}")
    for listing in sorted((Path(__file__).parent / "cases").glob("*/cases.json"))
    for case in json.loads(listing.read_text(encoding="utf-8"))
]


def value_at(data, path):
    for step in path.split("."):
        if step == "#":
            return len(data)
        data = data[int(step)] if isinstance(data, list) else data[step]
    return data


@pytest.mark.parametrize(("folder", "case"), CASES)
def test_case(folder, case, command, monkeypatch):
    monkeypatch.chdir(folder)
    outcome = command(*case["run"], "--format", "json")
    assert outcome.status == case.get("exit", 0), outcome.err
    for words in case.get("says", []):
        assert words.lower() in (outcome.out + outcome.err).lower()
    for words in case.get("warns", []):
        assert any(words in warning for warning in outcome.json["warnings"])
    for words in case.get("quiet", []):
        assert not any(words in warning for warning in outcome.json["warnings"])
    for path, expected in case.get("expect", {}).items():
        if isinstance(expected, int | float) and not isinstance(expected, bool):
            expected = pytest.approx(expected, rel=case.get("rtol", 1e-9), abs=0)
        assert value_at(outcome.json, path) == expected, path
    for path, expected in case.get("covers", {}).items():
        estimate = value_at(outcome.json, path)
        half = (estimate["high"] - estimate["low"]) / 2
        assert abs(estimate["mean"] - expected) <= 2 * half <= 2 * case.get("precision", 0.05) * expected, path
