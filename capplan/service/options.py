"""The query parameters of each route. They are the command's flags, with `_` for `-`."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

Format = Literal["json", "text", "markdown", "csv", "html"]
SearchMethod = Literal["auto", "enumerate", "ilp"]


class Plain(BaseModel):
    model_config = ConfigDict(extra="forbid")

    format: Format = "json"
    name: str = Field("input", max_length=200, description="What messages call the file.")

    @model_validator(mode="before")
    @classmethod
    def _in_either_spelling(cls, given: dict[str, Any]) -> dict[str, Any]:
        plain = {key: value for key, value in given.items() if "-" not in key}
        return plain | {key.replace("-", "_"): value for key, value in given.items() if "-" in key}


class Settable(Plain):
    set: list[str] = Field([], description="KEY=VALUE: override a spec's key, or a model's parameter.")


class Timed(Settable):
    time_limit: str | None = Field(None, description="Stop after this long, as in 30s, with what is known.")


class Tradeoff(Timed):
    method: SearchMethod = "auto"


class Optimise(Tradeoff):
    top: int = Field(4, description="Designs to rank.")


class Sweep(Tradeoff):
    vary: list[str] = Field(description="KEY=A,B,C. It may be repeated.")


class Performability(Timed):
    within: list[str] = Field([], description="Add the share served within this time.")
    at: list[str] = Field([], description="Add the work done by this time.")
    exact: bool = Field(False, description="Solve the joint chain too.")


class OfModel(Settable):
    gate: str | None = Field(None, description="The top gate of a fault tree.")
    mission_time: str | None = Field(None, description="When a tree's probability is taken.")
    up: str | None = Field(None, description="When a net or a PRISM model is up.")


class Convert(OfModel):
    to: Literal["blocks", "fault_tree", "open_psa"] | None = Field(None, description="blocks, fault_tree or open_psa.")


class Solve(Timed, OfModel):
    at: list[str] = Field([], description="Add the measures at this time; bare is hours.")
    window: str | None = Field(None, description="Add the chance of no failure for this long from each time.")
    until: str | None = Field(None, description="Add curves that end at this time.")
    property: list[str] = Field([], description="A CSL query.")
    properties: str | None = Field(None, description="The name of a file of queries that is sent along.")
    only: list[str] = Field([], description="Pick from that file.")
    cut_sets: int = Field(20, description="Cut sets to list; 0 skips them.")
    all_measures: bool = Field(False, description="Give a large chain's costly measures too.")
    max_states: int = Field(5_000_000, ge=1, description="Refuse a chain with more states.")


class Simulate(Timed, OfModel):
    at: list[str] = Field([], description="Add the measures at this time; bare is hours.")
    period: str = Field("month", description="For a spec: month, year, or any length, as in 28d.")
    runs: int | None = Field(None, description="Do this many runs, whatever the precision.")
    precision: str = Field("2%", description="Go on until the intervals are this narrow.")
    seed: int = Field(0, description="The same seed gives the same result.")
    method: Literal["auto", "plain", "rare"] = "auto"


class Plan(Plain):
    """The page's own: the spec with another target or peak, or one design of it."""

    availability: str | None = None
    peak: str | None = None
    design: str | None = None


# Each route under /v1: its parameters, and what it does.
COMMANDS: dict[str, tuple[type[Plain], str]] = {
    "optimise": (Optimise, "Find the best design that meets the targets, and prove it"),
    "evaluate": (Settable, "Check what runs today against the targets"),
    "tradeoff": (Tradeoff, "List the frontier of cost against availability"),
    "performability": (Performability, "Give the loss and response times, failures included"),
    "report": (Timed, "Write the capacity review"),
    "diff": (Timed, "Compare two specs, sent as `old` and `new`"),
    "sweep": (Sweep, "Optimise each combination of some values"),
    "solve": (Solve, "Solve a dependability model"),
    "simulate": (Simulate, "Simulate a spec or a model"),
    "convert": (Convert, "Turn a block diagram into a fault tree or back, or into Open-PSA"),
    "validate": (Settable, "Give each value of a spec or a model as it was understood"),
}
