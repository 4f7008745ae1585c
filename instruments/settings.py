"""The base of every table in a rig or plan file: strict about keys, and easy about units."""

from typing import Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from analysis.conditions import Range
from analysis.errors import InputError, offer


class SettingError(InputError):
    """A fault in the setting `key`, which is a dotted path from the table that raises it."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class Settings(BaseModel):
    """A misspelt key is an error, because ignoring it would leave a default in force unnoticed."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        for key in given:
            if key not in cls.model_fields:
                raise SettingError(key, f"This key is not known. {offer(key, cls.model_fields)}")
        for key, field in cls.model_fields.items():
            if field.is_required() and key not in given:
                example = f", as in {key} = {field.examples[0]}" if field.examples else ""
                raise SettingError(key, f"This is missing. Add it{example}.")
        return given


def quantity(allowed: Range) -> Any:
    """For `Annotated[float, ...]`: a number with a unit, held in SI."""
    return BeforeValidator(allowed.parse)


def required(example: str) -> Any:
    """A key with no default. `example` is its value as TOML, shown when the key is missing."""
    return Field(examples=[example])
