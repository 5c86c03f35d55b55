"""Telling which screen is the SLM. Numbers change as screens come and go; names mostly do not."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self


class NoSuchScreenError(Exception):
    """The text completes "<device>: ..."."""


@dataclass(frozen=True)
class Screen:
    number: int
    name: str
    size_px: tuple[int, int]  # width, height
    position_px: tuple[int, int]
    primary: bool

    @classmethod
    def from_reply(cls, number: int, reply: Mapping[str, Any]) -> Self:
        size_px, position_px = tuple(reply["size_px"]), tuple(reply["position_px"])
        return cls(number, reply["name"], size_px, position_px, reply["primary"])

    def __str__(self) -> str:
        width, height = self.size_px
        return f'{self.number} "{self.name}" {width}x{height}{" (primary)" * self.primary}'


def choose_screen(
    screens: Sequence[Screen], wanted: str | int | None, size_px: tuple[int | None, int | None]
) -> Screen:
    """The one screen that fits the bench file. The primary screen is never taken unasked."""
    if wanted is None:
        what, named = "second screen", [screen for screen in screens if not screen.primary]
    else:
        what = f"screen {wanted!r}"
        named = [screen for screen in screens if wanted in (screen.name, screen.number)]
    if named and any(size_px):
        what += f" of {size_px[0] or 'any'}x{size_px[1] or 'any'} pixels"
    fitting = [
        screen
        for screen in named
        if all(asked in (None, has) for asked, has in zip(size_px, screen.size_px, strict=True))
    ]
    if len(fitting) != 1:
        raise NoSuchScreenError(
            f"there is {'more than one' if fitting else 'no'} {what}; extend the desktop to the "
            f"SLM, and set slm.screen to one of: {', '.join(map(str, screens))}"
        )
    return fitting[0]


def find_again(screens: Sequence[Screen], lost: Screen) -> Screen:
    """The screen that was in use, and never another that has taken its number."""
    alike = [each for each in screens if (each.name, each.size_px) == (lost.name, lost.size_px)]
    if len(alike) > 1 or (alike and alike[0].primary != lost.primary):
        # Two screens of one model can share a name.
        place = lost.position_px, lost.primary
        alike = [each for each in alike if (each.position_px, each.primary) == place]
    if len(alike) != 1:
        width, height = lost.size_px
        raise NoSuchScreenError(f'its screen "{lost.name}" of {width}x{height} is not connected')
    return alike[0]
