"""The query parameters of each route, as a pydantic model. They are the command's options."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, create_model, model_validator

from capplan.commands.declaration import REQUIRED, Command, FrontEnd, Option


class Query(BaseModel):
    """What every route that takes a file has."""

    model_config = ConfigDict(extra="forbid")

    format: Literal["json", "text", "markdown", "csv", "html"] = "json"
    name: str = Field("input", max_length=200, description="What messages call the file.")

    @model_validator(mode="before")
    @classmethod
    def _in_either_spelling(cls, given: dict[str, Any]) -> dict[str, Any]:
        plain = {key: value for key, value in given.items() if "-" not in key}
        return plain | {key.replace("-", "_"): value for key, value in given.items() if "-" in key}


class PlanQuery(Query):
    """The page's own: the spec with another target or peak, or one design of it."""

    availability: str | None = None
    peak: str | None = None
    design: str | None = None
    shards: str | None = None
    autoscale: str | None = None


def query_of(command: Command) -> type[Query]:
    fields: dict[str, Any] = {name: _field(option) for name, option in command.options(FrontEnd.SERVICE).items()}
    return create_model(command.name.title(), __base__=Query, **fields)


def _field(option: Option) -> tuple[Any, Any]:
    kind: Any = option.kind
    default = option.default
    description = option.help
    if isinstance(kind, tuple):
        description = f"{description} One of: {', '.join(kind)}."
        kind = Literal[kind]
    elif option.metavar and "=" in option.metavar:  # which shows the form to write
        description = f"{description} Write it as {option.metavar}."
    if option.repeats:
        description = f"{description} It may be repeated."
        kind = list[kind]
        default = default or []
    elif default is None:
        kind = kind | None
    field = Field(... if default is REQUIRED else default, description=description, ge=option.least, le=option.most)
    return kind, field
