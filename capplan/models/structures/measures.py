"""The measures of a block diagram or a fault tree."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from capplan import phrases
from capplan.arrays import Floats
from capplan.errors import Declined, Stopped
from capplan.logic.cut_sets import CutSets
from capplan.models.behaviours import Course
from capplan.models.chain_measures import TOO_UNLIKELY, ChainMeasures
from capplan.models.measures import A_YEAR, Figures, Measures, long_run_figures
from capplan.models.quadrature import mean_life
from capplan.models.results import Importance, Instant
from capplan.models.structures.averages import over_intervals
from capplan.models.structures.hierarchy import StructureBehaviour
from capplan.watch import Watch

_FIRST_HOUR = 1.0  # by which curves start where there are repairs, which are far quicker than failures
_ALIKE = 0.1  # the chance of every event, to rank cut sets by their size alone


class StructureMeasures(Measures):
    """The structure gives what it can. The rest is from the components' joint chain, or from groups in series."""

    def __init__(self, behaviour: StructureBehaviour, watch: Watch, *, everything: bool) -> None:
        super().__init__("decision diagrams")
        self._behaviour = behaviour
        self._watch = watch
        self._everything = everything

    @cached_property
    def _joint(self) -> ChainMeasures:
        chain = self._behaviour.chain(self._behaviour.limits.states)
        joint = ChainMeasures(chain, self._watch, everything=self._everything)
        self.methods[f"a joint chain of {phrases.plural(len(joint.chain), 'state')}"] = None
        return joint

    def long_run(self) -> Figures:
        behaviour = self._behaviour
        with self.or_declined("availability", "unavailability"):
            if (steady := behaviour.steady()) is None:
                name = behaviour.names[behaviour.steadies.index(None)]
                raise Declined(f"`{name}` is never repaired, so there is no long run; use --at T")
            frequency = steady.frequency
            if behaviour.mission_time is not None:
                if not behaviour.is_constant:
                    self.notes.append(f"Probabilities are at the mission time of {behaviour.mission_time:,g} hours.")
            elif frequency is None:
                with self.or_declined("failure_frequency"):
                    frequency = self._joint.long_run()["failure_frequency"]
            is_a_chance = behaviour.mission_time is not None or (behaviour.is_constant and not behaviour.is_mended)
            return (
                {"availability": steady.up, "unavailability": steady.down}
                if is_a_chance
                else long_run_figures(steady.up, steady.down, frequency)
            )
        return {}

    def mttf(self) -> float | None:
        behaviour = self._behaviour
        with self.or_declined("mttf"):
            if behaviour.is_constant:
                raise Declined("no component has a time to failure")
            if behaviour.is_mended:
                return self._mttf_with_repair()
            behaviour.check_size()
            self.methods["quadrature"] = None
            return mean_life(behaviour.survival, behaviour.breaks)
        return None

    def _mttf_with_repair(self) -> float | None:
        with suppress(Declined):
            return self._joint.mttf()
        series = self._behaviour.series
        if chain := series.only_chain:
            self.methods[f"a joint chain of {phrases.plural(len(chain), 'state')}"] = None
            return ChainMeasures(chain, self._watch).mttf()
        series.check_far_times()
        mttf = mean_life(lambda times: self._until_failure(times).up, self._behaviour.breaks)
        self.methods["quadrature"] = None
        return mttf

    def _until_failure(self, times: Floats) -> Course:
        series = self._behaviour.series
        try:
            course = series.course(times)
        except Stopped as stop:  # which should not cost the other measures
            self._watch.check()
            raise Declined(str(stop)) from None
        self.methods[f"{phrases.plural(series.count, 'independent group')} in series"] = None
        return course

    def horizon(self, mttf: float | None) -> tuple[float, float]:
        if "_joint" in vars(self):
            return self._joint.horizon(mttf)
        first, last = super().horizon(mttf)
        return min(first, _FIRST_HOUR) if self._behaviour.is_mended else first, last

    def instants(self, asked: Sequence[float], window: float | None) -> tuple[Instant, ...]:
        times = np.array(asked, dtype=float)
        behaviour = self._behaviour
        if not len(times):
            return ()
        if behaviour.is_mended:
            with suppress(Declined):
                found = self._joint.instants(asked, window)
                return tuple(
                    replace(each, probabilities=None, rewards=None, accumulated_rewards=None) for each in found
                )
        columns: dict[str, Floats] = {}
        with self.or_declined("at"):
            down, up, _ = behaviour.course(times)
            columns |= {"availability": up.clip(max=1), "unavailability": down.clip(max=1)}
            with self.or_declined("interval_unavailability"):
                columns |= over_intervals(behaviour, times, self._watch)
        with self.or_declined("reliability"):
            columns |= self._reliability(times, window)
        rows: list[Figures] = [
            {key: _finite(values[row]) for key, values in columns.items()} for row in range(len(times))
        ]
        return tuple(Instant(time, **row) for time, row in zip(times.tolist(), rows, strict=True))

    def _reliability(self, times: Floats, window: float | None) -> dict[str, Floats]:
        behaviour = self._behaviour
        down, up, failing = self._until_failure(times) if behaviour.is_mended else behaviour.course(times)
        with np.errstate(all="ignore"):
            hazard = np.where(up > TOO_UNLIKELY, failing / up, np.nan)
            columns = {"reliability": up.clip(max=1), "unreliability": down.clip(max=1), "hazard": hazard}
            if window is not None and behaviour.is_mended:
                self.declined["window_reliability"] = "it needs the joint chain of all the components"
            elif window is not None:
                later = behaviour.course(times + window)
                failed = np.where(later.down < 0.5, later.down - down, up - later.up)
                columns |= {"window_reliability": later.up / up, "window_unreliability": failed / up}
        return columns

    def weak_points(self, at: Sequence[float], most_cut_sets: int) -> Figures:
        """Cut sets and importance: in the long run, or where there is none, at the last time asked for."""
        behaviour = self._behaviour
        structure = behaviour.structure
        measures: Figures = {
            "single_points_of_failure": tuple(behaviour.names[each] for each in structure.single_points())
        }
        try:
            down, up = self._chances_of_parts(at)
        except Declined as reason:
            self.declined |= dict.fromkeys(("importance", "cut_set_probabilities"), str(reason))
            return measures | self._smallest_cut_sets(most_cut_sets)
        unions = None
        with self.or_declined("cut_sets", "fussell_vesely"):
            if most_cut_sets:
                cut_sets = CutSets(structure, self._watch)
                measures |= self._listed(cut_sets, down, most_cut_sets)
                if (unions := cut_sets.unions(down, up)) is None:
                    self.declined["fussell_vesely"] = "the unions of the cut sets are too large"
        return measures | {"importance": self._importance(down, up, unions)}

    def _chances_of_parts(self, at: Sequence[float]) -> tuple[Floats, Floats]:
        if "unavailability" not in self.declined:
            down, up, _ = np.array(self._behaviour.steadies, dtype=float).reshape(-1, 3).T
            return down, up
        time = at[-1] if len(at) else A_YEAR
        course = self._behaviour.courses(np.array([time]))
        self.notes.append(f"Importance, and the order of the cut sets, are at {time:,g} hours.")
        return course.down[:, 0], course.up[:, 0]

    def _smallest_cut_sets(self, most: int) -> Figures:
        with self.or_declined("cut_sets"):
            if most:
                cut_sets = CutSets(self._behaviour.structure, self._watch)
                listed = self._listed(cut_sets, np.full(len(self._behaviour.parts), _ALIKE), most)
                self.notes.append("The cut sets are listed by size, the smallest first.")
                return listed | {"cut_set_probabilities": None}
        return {}

    def _listed(self, cut_sets: CutSets, down: Floats, most: int) -> Figures:
        found = [
            (
                float(f"{math.prod(down[list(events)].tolist()):.14g}"),
                tuple(sorted(self._behaviour.names[each] for each in events)),
            )
            for events in cut_sets.likeliest(down, most)
        ]
        found.sort(key=lambda each: (-each[0], len(each[1]), each[1]))
        return {
            "cut_set_count": cut_sets.count(),
            "cut_sets": tuple(names for _, names in found),
            "cut_set_probabilities": tuple(chance for chance, _ in found),
        }

    def _importance(self, down: Floats, up: Floats, unions: Floats | None) -> dict[str, Importance]:
        structure = self._behaviour.structure
        birnbaum, (failed, working) = (
            structure.slopes(down[:, None], up[:, None])[:, 0],
            structure.conditionals(down, up),
        )
        top = down * failed + up * working
        with np.errstate(all="ignore"):
            columns = [
                down,
                birnbaum,
                birnbaum * down / top,
                (np.nan if unions is None else unions) / top,
                failed / top,
                top / working,
            ]
        return {
            name: Importance(*map(_finite, row))
            for name, row in zip(self._behaviour.names, np.transpose(columns).tolist(), strict=True)
        }


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
