"""`solve`: every measure of a model."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from capplan.errors import InputError
from capplan.limits import DEFAULT_CUT_SETS, MAX_STATES
from capplan.markov.chain import Chain
from capplan.markov.long_run import LongRun
from capplan.markov.transient import Transient
from capplan.models.base import Model, StateModel
from capplan.models.chain_measures import LARGE_CHAIN, ChainMeasures
from capplan.models.measures import Figures, Measures
from capplan.models.results import Answer, Solution
from capplan.models.special_measures import special_measures
from capplan.models.structures.model import StructureModel
from capplan.reading.files import read_file
from capplan.reading.text import clean_text
from capplan.watch import Progress, Watch

MAX_CUT_SETS = 100_000
MAX_TIMES = 10_000
MAX_HOURS = 1e15


def solve(
    model: Model,
    *,
    at: Sequence[float] = (),
    window: float | None = None,
    points: int = 0,
    until: float | None = None,
    properties: Sequence[str] = (),
    properties_file: str | Path | tuple[str | bytes, str] | None = None,
    only: Sequence[str] = (),
    cut_sets: int = DEFAULT_CUT_SETS,
    all_measures: bool = False,
    max_states: int = MAX_STATES,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Solution:
    """The long-run measures of a model, and those at each time of `at`. Times are in hours.

    `points` asks for a curve: evenly from 0 to `until`, or without that, on a logarithmic scale that suits the
    model. `cut_sets` is how many to list; 0 skips them.
    `all_measures` asks for what a large chain otherwise leaves out. Raises `Stopped` rather than give a
    number that has not converged.

    `properties` are CSL queries. `properties_file` is a path, or a file's text and name; `only` picks from it.
    """
    _check_times(at, window, points, until)
    if not 0 <= cut_sets <= MAX_CUT_SETS:
        raise InputError.at("cut_sets", 0, f"{cut_sets} is out of range. Ask for 0 to {MAX_CUT_SETS:,}.")
    watch, sources = Watch(time_limit, progress), [(each, "--property") for each in properties]
    if properties_file is not None:
        sources += (
            [read_file(properties_file)]
            if isinstance(properties_file, str | Path)
            else [(clean_text(*properties_file), properties_file[1])]
        )
    measures: Measures
    figures: Figures = {}
    warnings = model.warnings
    if special := _measures_without_chain(model, max_states, watch, everything=all_measures):
        if sources or only:
            raise InputError.at(
                "--property", 0, "properties need a chain with constant rates, and this model is not one."
            )
        measures = special
    else:
        assert isinstance(model, StateModel)
        asked = _read_properties(model, sources, only) if sources or only or model.unused else None
        chain = model.chain(max_states, watch)
        figures["states"] = len(chain)
        if asked:
            figures["properties"], method, doubts = _answers(model, chain, *asked, watch)
            warnings += doubts
            is_enough = chain.up is None or len(chain) > LARGE_CHAIN
            if is_enough and not (len(at) or points or all_measures):
                why = "only the properties were asked for; --all-measures adds the rest"
                return Solution(
                    model.kind,
                    method,
                    **figures,
                    declined={"mttf": why} if chain.up is not None else {},
                    notes=model.notes,
                    warnings=warnings,
                )
        measures = ChainMeasures(chain, watch, everything=all_measures)
    figures |= measures.long_run()
    figures |= measures.weak_points(at, cut_sets)
    mttf = measures.mttf()
    first, last = np.minimum(measures.horizon(mttf), MAX_HOURS).tolist()
    curve = np.linspace(0, until, points) if until else np.geomspace(first, last, points)
    instants = measures.instants([*at, *curve.tolist()], window)
    return Solution(
        model.kind,
        measures.method,
        **figures,
        mttf=mttf,
        at=instants[: len(at)],
        curve=instants[len(at) :],
        declined=measures.declined,
        notes=(*model.notes, *measures.notes),
        warnings=warnings,
    )


def _measures_without_chain(model: Model, max_states: int, watch: Watch, *, everything: bool) -> Measures | None:
    """None for a model that is one chain with constant rates."""
    if isinstance(model, StructureModel):
        from capplan.models.structures.hierarchy import Hierarchy, StructureBehaviour
        from capplan.models.structures.measures import StructureMeasures

        behaviour = StructureBehaviour(model, Hierarchy(watch, max_states, everything=everything))
        return StructureMeasures(behaviour, watch, everything=everything)
    assert isinstance(model, StateModel)
    return special_measures(model, max_states, watch)


def _read_properties(model: StateModel, sources: list[tuple[str, str]], only: Sequence[str]) -> tuple[Any, Any, Any]:
    from capplan.models.prism.properties import read_properties

    return read_properties(sources, only, model.definitions, model.unused)


def _answers(
    model: StateModel, chain: Chain, asked: Any, named: Any, known: Any, watch: Watch
) -> tuple[tuple[Answer, ...], str, tuple[str, ...]]:
    from capplan.markov.queries import Queries
    from capplan.models.prism.checking import Checker

    long, transient = LongRun(watch), Transient(watch)
    checker = Checker(model, chain, Queries(chain, long, transient), known, named)
    answers = tuple(map(checker.answer, asked))
    return answers, ", ".join(long.methods | transient.methods) or "exploration", checker.warnings


def _check_times(at: Sequence[float], window: float | None, points: int, until: float | None) -> None:
    if not 0 <= points <= MAX_TIMES - len(at):
        raise InputError.at("at", 0, f"ask for at most {MAX_TIMES:,} times in all.")
    for name, time in [*(("at", time) for time in at), ("window", window), ("until", until)]:
        if time and not 1 / MAX_HOURS <= time <= MAX_HOURS:
            raise InputError.at(name, 0, f"{time:g} hours is out of range. Give 0, or 1e-15 to 1e15.")
    if window is not None and not (len(at) or points):
        raise InputError.at("window", 0, "a window starts at a time. Add `--at T`.")
