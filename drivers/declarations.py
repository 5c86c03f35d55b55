"""A typed table's fields, as a flag, a prompt or a form needs them."""

from collections.abc import Iterator
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from drivers.settings import Settings

_UNITS = {"s": "s", "ns": "ns", "nm": "nm", "px": "px", "v": "V", "ohm": "ohm", "deg": "degrees"}


@dataclass(frozen=True)
class Option:
    name: str
    title: str
    description: str
    type: type  # bool, int, float or str; any other is read from a file
    default: Any  # None if it may be left out
    choices: tuple[Any, ...]
    least: float | None
    most: float | None
    is_required: bool = False

    @property
    def is_file(self) -> bool:
        return self.type not in (bool, int, float, str) or self.name.endswith("_file")


def declared(table: type[Settings]) -> Iterator[Option]:
    """A field with no title of its own gets one from its name."""
    for name, field in table.model_fields.items():
        kind: Any = field.annotation
        if get_origin(kind) in (Union, UnionType):
            kind = next(each for each in get_args(kind) if each is not NoneType)
        choices = get_args(kind) if get_origin(kind) is Literal else ()
        least, most = (
            next((getattr(each, end) for each in field.metadata if hasattr(each, end)), None)
            for end in ("ge", "le")
        )
        default = None if field.is_required() or field.default_factory else field.default
        title, kind = field.title or title_of(name), type(choices[0]) if choices else kind
        description = field.description or ""
        yield Option(
            name, title, description, kind, default, choices, least, most, field.is_required()
        )


def title_of(name: str) -> str:
    """For window_ns, that is "Window (ns)"."""
    *words, last = name.split("_")
    ending = f"({_UNITS[last]})" if words and last in _UNITS else last
    text = " ".join([*words, ending])
    return text[:1].upper() + text[1:]
