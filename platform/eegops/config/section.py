"""The base class of all settings, and readable messages for invalid ones."""

from collections.abc import Collection, Mapping
from types import NoneType
from typing import Annotated, Any, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, StringConstraints, ValidationError

from eegops.errors import UserError, require_known, suggest

Schema = TypeVar("Schema", bound=BaseModel)
# Names end up in paths, DVC commands and MLflow filters.
NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_-]{0,79}$"
Name = Annotated[str, StringConstraints(pattern=NAME_PATTERN)]


class Section(BaseModel):
    """A group of settings. It is immutable, and refuses unknown keys and numbers that are not finite."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def one_of(kind: str, known: Collection[str]) -> AfterValidator:
    """A validator that refuses a name that is not among ``known``, and suggests the nearest."""

    def check(name: str) -> str:
        require_known(kind, name, known)
        return name

    return AfterValidator(check)


def validate(schema: type[Schema], content: Mapping[str, Any], *, prefix: str = "") -> Schema:
    """Build ``schema``, or say which keys under ``prefix`` are wrong and why."""
    try:
        return schema.model_validate(content)
    except ValidationError as invalid:
        problems = []
        for error in invalid.errors():
            location = [str(part) for part in error["loc"] if part != "[key]"]
            key = prefix + ".".join(location)
            if error["type"] == "extra_forbidden":
                hint = suggest(location[-1], _keys_at(schema, location[:-1]))
                problems.append(f"unknown setting {key}. {hint}")
            elif error["type"] == "missing":
                problems.append(f"{key} is missing. Add it.")
            elif error["type"] == "value_error":
                problems.append(f"{key}: {error['ctx']['error']}".removeprefix(": "))
            else:
                problems.append(f"{key} is {error['input']!r}. {error['msg']}.")
        raise UserError("\n".join(problems)) from None


def _keys_at(schema: Any, location: list[str]) -> list[str]:
    for part in location:
        fields = getattr(schema, "model_fields", None)
        schema = fields[part].annotation if fields else get_args(schema)[1]
        if NoneType in get_args(schema):
            schema = get_args(schema)[0]
    return list(schema.model_fields)
