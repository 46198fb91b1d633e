"""Specs that are refused."""

import pytest

import capplan


def only_problem(text):
    with pytest.raises(capplan.InputError) as caught:
        capplan.loads(text)
    (problem,) = caught.value.problems
    return problem
