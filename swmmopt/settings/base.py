"""What every table of settings is made of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic.fields import FieldInfo
from pydantic.functional_validators import ModelWrapValidatorHandler

from swmmopt.settings.quantities import bare_figures, in_declared_units
from swmmopt.settings.uses import Use


@dataclass(frozen=True)
class _Written:
    """How a table was typed, which makes it no different from another with the same values."""

    bare: Mapping[str, tuple[tuple[float, str], ...]] = field(default_factory=dict, compare=False)
    keys: frozenset[str] = field(default=frozenset(), compare=False)


class Table(BaseModel):
    """One `[table]` of the settings file. Its docstring is shown to users."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )
    _written: _Written = PrivateAttr(_Written())

    def bare(self) -> Mapping[str, tuple[tuple[float, str], ...]]:
        """By key, the figures that were given with no unit, each with the unit it is taken in."""
        return self._written.bare

    def given(self) -> frozenset[str]:
        """The keys that the user gave. `model_fields_set` also has those that we filled in."""
        return self._written.keys

    @field_validator("*", mode="before")
    @classmethod
    def _read_quantities(cls, value: Any, info: ValidationInfo) -> Any:
        units = _units_of(cls.model_fields[info.field_name or ""])
        return in_declared_units(value, units) if units else value

    @model_validator(mode="wrap")
    @classmethod
    def _note_how_written(cls, data: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        table = validate(data)
        if isinstance(data, Mapping):
            found = {
                key: tuple(bare_figures(value, units))
                for key, value in data.items()
                if (units := _units_of(cls.model_fields[key])) and any(units)
            }
            table._written = _Written(
                {key: figures for key, figures in found.items() if figures},
                frozenset(key for key, value in data.items() if value is not None),
            )
        return table


def _units_of(declared: FieldInfo) -> list[str]:
    """The units of a setting's figures, as `in_declared_units` takes them. Empty for text."""
    extra = declared.json_schema_extra
    if not isinstance(extra, dict):
        return []
    if not extra["unit"] and "float" not in str(declared.annotation):
        return []
    first = [str(extra["rows"])] if extra["rows"] else []
    return first + [unit.strip() for unit in str(extra["unit"]).split(",")]


def setting(
    default: Any,
    description: str,
    unit: str = "",
    *,
    example: Any = None,
    rows: str = "",
    released: Any = None,
    use: Use | None = None,
    only: Use | None = None,
    **bounds: Any,
) -> Any:
    """Declare a setting once, for validation, the starter file and the reference page.

    A figure may also be given as text in any unit of the kind of `unit`. Rows of figures have
    a unit for each, as in "m, m/s"; or `rows` is that of the first, and `unit` that of the rest.
    `example` is what the starter file shows where the default is empty. `released` is the
    value that gives the behaviour of the first release, where the default does not. `bounds` are
    pydantic's: `gt`, `ge`, `lt`, `le`, `min_length`.

    It is taken to be used whenever its table is. `only` narrows that, and `use` replaces it.
    """
    extra = {"unit": unit, "example": example, "rows": rows, "released": released}
    extra |= {"use": use, "only": only}
    return Field(default, description=description, json_schema_extra=extra, **bounds)


def section(default: Any, use: Use, limits: Sequence[str] = (), *, on_works: bool = False) -> Any:
    """Declare a table, or a list of them, with what uses its keys.

    `limits` are patterns of the keys that a result must keep to. A report names those that were
    given and not used, so that they are never taken for met. `on_works` is for limits on what
    `rehab` builds: an appraisal that has no such works cannot miss them.
    """
    extra: dict[str, Any] = {"unit": "", "rows": "", "use": use, "limits": limits}
    return Field(default, json_schema_extra=extra | {"on_works": on_works})


def declared(field: FieldInfo, name: str) -> Any:
    """What `setting` or `section` was given under this name, if anything."""
    return extra.get(name) if isinstance(extra := field.json_schema_extra, dict) else None


def _beside_settings(path: Path, info: ValidationInfo) -> Path:
    if any(c in str(path) for c in "\b\t\n\f\r\0"):
        # Between double quotes, TOML reads the \r of "C:\rain" as a control character.
        raise ValueError("a path with backslashes needs single quotes, or forward slashes")
    folder = (info.context or {}).get("folder", Path())
    return (folder / str(path).replace("\\", "/")).absolute()


# A path in a settings file is relative to that file.
SettingsPath = Annotated[Path, AfterValidator(_beside_settings)]
