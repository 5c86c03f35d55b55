"""The base of every typed table in a bench or calibration file."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from drivers.errors import InputError


class Settings(BaseModel):
    """Immutable, bounded, and refusing unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        for key in table if isinstance(table, Mapping) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key {key!r}{suggestion(key, list(cls.model_fields))}")
        return table

    @classmethod
    def checked(cls, table: Mapping[str, Any], where: str = "") -> Self:
        """Validate the table, or raise an `InputError` of one line that starts with `where`."""
        try:
            return cls.model_validate(table)
        except ValidationError as error:
            raise InputError(_first_problem(error, where)) from None

    def changed(self, **changes: Any) -> Self:
        """A checked copy with some values replaced."""
        return self.checked({**dict(self), **changes})


def suggestion(word: str, known: list[str]) -> str:
    nearest = get_close_matches(str(word).lower(), known, n=1, cutoff=0.5)
    return f"; did you mean {nearest[0]!r}?" if nearest else f"; choose from {', '.join(known)}"


def _first_problem(error: ValidationError, where: str) -> str:
    problem = error.errors()[0]
    if problem["type"] == "value_error":
        text = str(problem["ctx"]["error"])
    elif problem["type"] == "missing":
        text = "this key is required"
    else:
        text = f"{problem['msg'].removeprefix('Input ')}, not {problem['input']!r:.60}"
    key = ".".join(str(part) for part in problem["loc"])
    return ": ".join(part for part in (where, key, text) if part)
