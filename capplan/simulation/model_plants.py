"""Each kind of model as a plant."""

from collections.abc import Mapping

from capplan.models.base import Model
from capplan.models.commands.rules import Command, Variable
from capplan.models.markov import MarkovModel
from capplan.models.nets.chain import command_of
from capplan.models.nets.model import PetriModel
from capplan.models.nets.transitions import GeneralTransition
from capplan.models.pools.model import PoolModel
from capplan.models.prism.model import PrismModel
from capplan.models.prism.rewards import by_action
from capplan.models.schedules import Schedule
from capplan.models.structures.model import StructureModel
from capplan.reading.expressions import Expression, Name, call
from capplan.simulation.kernel import layout as L
from capplan.simulation.plant import MAX_CLOCKS, TOO_MANY_UNITS, Builder, Plant, TooManyUnits, Units
from capplan.simulation.replay import steady_cycle

_ORDERS = {"fcfs": L.FIRST_COME, "random": L.RANDOM, "priority": L.PRIORITY}


def plant_of_model(model: Model) -> Plant:
    builder = Builder()
    try:
        up, names, rewards = _add_model(builder, model)
    except TooManyUnits:
        raise model.refusal("", TOO_MANY_UNITS) from None
    if isinstance(model, PetriModel):
        rewards = {f"tokens {place}": Name(place) for place in model.places} | {
            f"reward {k}": v for k, v in rewards.items()
        }
    else:
        rewards = {f"reward {name}": each for name, each in rewards.items()}
    if up is None and not rewards:
        raise model.refusal(
            "", "the model does not say when it is `up`, and has no rewards, so there is nothing to estimate."
        )
    return builder.plant(
        up or builder.define(True),
        {name: builder.define(each, names) for name, each in rewards.items()},
        steady_cycle(),
    )


def _add_model(
    builder: Builder, model: Model
) -> tuple[Name | None, Mapping[str, Expression], Mapping[str, Expression]]:
    """The slot that says whether it is up, the slots that its names stand for, and its rewards."""
    names: Mapping[str, Expression]
    if isinstance(model, StructureModel):
        return _add_structure(builder, model), {}, {}
    if isinstance(model, PoolModel):
        names = slots = {name: builder.slot() for name in model.groups}
        up = builder.define(call("!=", model.up, 0), names)
        if sum(group.count for group in model.groups.values()) > MAX_CLOCKS:
            raise TooManyUnits
        groups = (
            Units(
                [slots[name]] * each.count,
                each.life_time,
                each.repair_time,
                each.active,
                float(each.standby),
                float(each.coverage),
            )
            for name, each in model.groups.items()
        )
        builder.shop(groups, model.crews, _ORDERS[model.order], None if model.fail_while_down else up)
        return up, names, model.rewards
    condition: Expression | None
    rewards: Mapping[str, Expression]
    if isinstance(model, MarkovModel):
        names = _add_markov(builder, model)
        condition = None if model.up is None else _by_state(model, dict.fromkeys(model.up, 1.0))
        rewards = {name: _by_state(model, each) for name, each in model.rewards.items()}
    elif isinstance(model, PetriModel):
        places = [Variable(place, 0, 2**50, tokens) for place, tokens in model.places.items()]
        timed = [
            (command_of(each), each.delay if isinstance(each, GeneralTransition) else None)
            for each in model.transitions.values()
        ]
        names = builder.machine(places, timed)
        condition, rewards = model.up, model.rewards
    else:
        assert isinstance(model, PrismModel)
        names, condition = builder.machine(model.variables, [(each, None) for each in model.commands]), model.up
        rewards = {name: _earning_rate(model, name) for name in model.rewards}
    return None if condition is None else builder.define(call("!=", condition, 0), names), names, rewards


def _earning_rate(model: PrismModel, reward: str) -> Expression:
    terms: list[Expression] = []
    for items, commands in by_action(model.rewards[reward], model.commands):
        amount = call("+", 0, *(call("if", each.guard, each.amount, 0) for each in items))
        if commands is not None:
            often = call("+", 0, *(call("if", each.guard, each.rate, 0) for each in commands))
            amount = call("if", often, call("*", amount, often), 0)  # it needs a value only where it is earned
        terms.append(amount)
    return call("+", 0, *terms)


def _by_state(model: MarkovModel, values: Mapping[str, float]) -> Expression:
    states = model.states
    return call("+", 0, *(call("*", call("==", Name("state"), states[name]), value) for name, value in values.items()))


def _add_markov(builder: Builder, model: MarkovModel) -> Mapping[str, Expression]:
    states, starts = model.states, {name: share for name, share in model.initial.items() if share}

    def move(source: int, target: str, rate: Expression, priority: int = 0) -> Command:
        return Command("", 0, call("==", Name("state"), source), rate, {"state": states[target]}, priority)

    commands: list[tuple[Command, Schedule | None]] = [
        (move(-1, name, share, 1), None) for name, share in starts.items()
    ]
    for each in model.transitions:
        rate, schedule = (0.0, each.rate) if isinstance(each.rate, Schedule) else (each.rate, None)
        commands.append((move(states[each.source], each.target, rate), schedule))
    return builder.machine(
        [Variable("state", -1, len(states), states[next(iter(starts))] if len(starts) == 1 else -1)], commands
    )


def _add_structure(builder: Builder, model: StructureModel) -> Name:
    circuit, top = model.failure()
    gates, components = circuit.below(top), list(model.components.values())
    failed: dict[int, Expression] = {0: False}

    def literal(number: int) -> Expression:
        if (node := number >> 1) not in failed:
            component = components[node - 1]
            if not component.has_figures:
                raise component.refusal(
                    "", f"`{component.name}` has no probability, so it cannot be simulated. Add one."
                )
            if component.chance is not None:
                raise component.refusal(
                    "", f"`{component.name}` is only a formula in time, so it cannot be simulated. Use `capplan solve`."
                )
            up = _add_model(builder, component.model)[0] if component.model else builder.slot()
            if up is None:
                raise component.refusal(
                    "model", f"the model of `{component.name}` does not say when it is `up`. Add that."
                )
            if not component.model:
                builder.shop(
                    [Units([up], component.life_time, component.repair_time, fixed=float(component.fixed_chance or 0))]
                )
            failed[node] = call("not", up)
        return call("not", failed[node]) if number & 1 else failed[node]

    for node in gates:
        gate = circuit.gates[node]
        inputs = [literal(each) for each in gate.inputs]
        failed[node] = builder.define(
            call(">=", call("+", *inputs), gate.least) if gate.least else call("xor", *inputs)
        )
    return builder.define(literal(top ^ 1))
