"""The base of every table of settings, and the mark that says where a default comes from."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator

Basis = Literal["published", "calibrated", "assumed"]
NUMBER_TYPES = (int, float, int | None, float | None)


class Section(BaseModel):
    """A frozen table of settings that refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _true_is_not_one(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, bool) and cls.model_fields[info.field_name or ""].annotation in NUMBER_TYPES:
            raise ValueError("a number is needed")
        return value


def setting(default: Any, meaning: str, basis: Basis, source: str = "", **limits: Any) -> Any:
    """A field with its meaning and basis, which the manual and the report both list."""
    return Field(default, description=meaning, json_schema_extra={"basis": basis, "source": source}, **limits)


class Described(NamedTuple):
    """One setting. The basis and source are those of its default."""

    key: str  # dotted, as in `risk.home.wind_ms`
    value: Any
    meaning: str
    basis: str
    source: str
    is_default: bool


def describe(settings: Section, defaults: Section | None = None) -> Iterator[Described]:
    """Every field that was declared with `setting`, in `settings` and the tables within it."""
    for name, field in type(settings).model_fields.items():
        value = getattr(settings, name)
        default = getattr(defaults, name) if defaults else field.get_default(call_default_factory=True)
        if isinstance(value, Section):
            for inner in describe(value, default if isinstance(default, Section) else None):
                yield inner._replace(key=f"{name}.{inner.key}")
        elif isinstance(mark := field.json_schema_extra, dict):
            basis, source = str(mark["basis"]), str(mark["source"])
            yield Described(name, value, field.description or "", basis, source, value == default)
