"""A structure of independent components, which behaves as a component itself."""

from collections.abc import Mapping
from functools import cached_property, reduce
from typing import TYPE_CHECKING

import numpy as np

from capplan.arrays import Floats
from capplan.errors import Declined
from capplan.limits import MAX_STATES
from capplan.logic.circuit import Circuit
from capplan.logic.diagrams import TooComplex
from capplan.logic.structure import Structure
from capplan.markov.chain import Chain
from capplan.models.base import Model, StateModel
from capplan.models.behaviours import (
    Behaviour,
    Chained,
    Constant,
    Course,
    Formula,
    Measured,
    Steady,
    Unit,
    Unquantified,
)
from capplan.models.components import Component
from capplan.models.special_measures import special_measures
from capplan.models.structures.joint import JointLimits, joint_chain, up_test
from capplan.models.structures.model import StructureModel
from capplan.watch import Watch

if TYPE_CHECKING:
    from capplan.models.structures.series import Series

_QUICK_NODES = 100_000


class Hierarchy:
    """Gives each model its behaviour once, however many places use it. Each place is an independent copy."""

    def __init__(self, watch: Watch, max_states: int = MAX_STATES, *, everything: bool = False) -> None:
        self.everything = everything
        self.limits = JointLimits.within(max_states, everything=everything)
        self.watch, self._max_states, self._known = watch, max_states, dict[int, Behaviour]()

    def of_model(self, model: Model) -> Behaviour:
        if id(model) not in self._known:
            if isinstance(model, StructureModel):
                self._known[id(model)] = StructureBehaviour(model, self)
            else:
                assert isinstance(model, StateModel)
                special = special_measures(model, self._max_states, self.watch)
                if (chain := special.chain if special else model.chain(self._max_states, self.watch)).up is None:
                    raise model.refusal(
                        "", "this model is a part of another, but does not say when it is `up`. Add that."
                    )
                self._known[id(model)] = (
                    Measured(special, self.watch) if special else Chained(chain, self.watch, everything=self.everything)
                )
        return self._known[id(model)]

    def of_component(self, component: Component) -> Behaviour:
        if component.model:
            return self.of_model(component.model)
        if life := component.life_time:
            return Unit(component.name, life, component.repair_time, self.watch)
        if not component.has_figures:
            return Unquantified(component)
        return Formula(component) if (down := component.fixed_chance) is None else Constant(component, down)


class StructureBehaviour(Behaviour):
    """`names` and `parts` are of the components that the structure mentions."""

    def __init__(self, model: StructureModel, hierarchy: Hierarchy) -> None:
        self.mission_time, self._watch = model.mission_time, hierarchy.watch
        self.limits = hierarchy.limits
        self._everything = hierarchy.everything
        circuit, top, self.names = _mentioned(model.components, *model.failure())
        try:
            self.structure = Structure(circuit, top, hierarchy.watch)
        except TooComplex as limit:
            raise model.refusal(
                "", f"the model is too complex: {limit}. Solve its parts as models of their own."
            ) from None
        self.parts = [hierarchy.of_component(model.components[name]) for name in self.names]
        self.is_constant = all(part.is_constant for part in self.parts)
        self.is_mended = any(part.is_mended for part in self.parts) or not (
            self.structure.is_monotone or self.is_constant
        )
        self._is_large = sum(len(each.diagram) for each in self.structure.modules) > _QUICK_NODES
        self.is_quick = not self._is_large and all(part.is_quick for part in self.parts)
        self.breaks = sorted({time for part in self.parts for time in part.breaks})
        self._latest: tuple[Floats, Course] | None = None

    @cached_property
    def steadies(self) -> list[Steady | None]:
        if self.mission_time is None:
            return [part.steady() for part in self.parts]
        down, up, _ = self.courses(np.array([self.mission_time]))
        return [Steady(*pair, None) for pair in zip(down[:, 0].tolist(), up[:, 0].tolist(), strict=True)]

    def steady(self) -> Steady | None:
        return self._steady

    @cached_property
    def _steady(self) -> Steady | None:
        if len(steadies := [each for each in self.steadies if each]) < len(self.parts):
            return None
        down, up, frequency = np.array(steadies, dtype=float).reshape(-1, 3).T
        if np.isnan(frequency).any() or not (self.structure.is_monotone or self.is_constant):
            rate = None
        else:
            rate = (
                float(self.structure.slopes(down[:, None], up[:, None])[:, 0] @ frequency) if frequency.any() else 0.0
            )
        downs, ups = self.structure.chances(down[:, None], up[:, None])
        return Steady(min(float(downs[0]), 1.0), min(float(ups[0]), 1.0), rate)

    def courses(self, times: Floats) -> Course:
        """Of the parts, with a row for each."""
        self._watch.check()
        found = np.array([part.course(times) for part in self.parts]).reshape(len(self.parts), 3, len(times))
        return Course(found[:, 0], found[:, 1], found[:, 2])

    def course(self, times: Floats) -> Course:
        if self._latest is None or self._latest[0] is not times:
            down, up, failing = self.courses(times)
            rates = np.full(len(times), np.nan)
            if self.structure.is_monotone and not np.isnan(failing).any():
                with np.errstate(invalid="ignore"):
                    rates = (self.structure.slopes(down, up) * failing).sum(axis=0)
            self._latest = times, Course(*self.structure.chances(down, up), rates)
        return self._latest[1]

    def survival(self, times: Floats) -> Floats:
        return self.structure.chances(*self.courses(times)[:2])[1]

    def chain(self, most_states: int) -> Chain:
        return joint_chain(self.parts, up_test(self.structure), most_states)

    def check_size(self, *, of_parts_too: bool = False) -> None:
        """Raises `Declined` where a measure that sweeps the structure at many times must wait to be asked for."""
        if (self._is_large or (of_parts_too and not self.is_quick)) and not self._everything:
            raise Declined("that is slow for this model, so ask for it with --all-measures")

    @cached_property
    def series(self) -> "Series":
        from capplan.models.structures.series import Series

        self.check_size()
        return Series(self.structure, self.parts, self.limits, self._watch)

    def until_failure(self, times: Floats) -> Course:
        return self.series.course(times) if self.is_mended else self.course(times)

    def check_far_times(self) -> None:
        if self.is_mended:
            self.series.check_far_times()

    def breaks_until(self, end: float) -> Floats:
        distinct = {id(part): part for part in self.parts}.values()
        return reduce(np.union1d, (part.breaks_until(end) for part in distinct), np.zeros(0))


def _mentioned(components: Mapping[str, Component], circuit: Circuit, top: int) -> tuple[Circuit, int, list[str]]:
    gates, names = circuit.below(top), list(components)
    nodes = {each >> 1 for node in gates for each in circuit.gates[node].inputs} | {top >> 1}
    events = sorted(node for node in nodes if 0 < node <= circuit.events)
    new, literals = Circuit(len(events)), {0: 0} | {node: Circuit.event(index) for index, node in enumerate(events)}
    for node in gates:
        literals[node] = new.like(
            circuit.gates[node], [literals[each >> 1] ^ (each & 1) for each in circuit.gates[node].inputs]
        )
    return new, literals[top >> 1] ^ (top & 1), [names[node - 1] for node in events]
