"""Wording that keeps a message to one short line, whatever the file holds."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from labcs.errors import InputError

_LONGEST_QUOTE = 40
_LONGEST_LIST = 8


def one_line(text: str) -> str:
    return "".join(" " if _is_control(character) else character for character in text)


def quoted(value: object) -> str:
    text = str(value).strip()
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def listed(values: Iterable[object]) -> str:
    texts = [str(value) if isinstance(value, int) else quoted(value) for value in values]
    hidden = len(texts) - _LONGEST_LIST
    return ", ".join(texts[:_LONGEST_LIST]) + (f" and {hidden} more" if hidden > 0 else "")


def numbered(noun: str, values: list[int]) -> str:
    return f"{noun}{'s' if len(values) > 1 else ''} {listed(values)}"


@contextmanager
def reporting_damage(what: str) -> Iterator[None]:
    """Wrap a call into a format's library, which may raise almost anything on a damaged file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        detail = str(error)[:120] or type(error).__name__
        raise InputError(f"{what} is damaged or truncated ({detail})") from error


def _is_control(character: str) -> bool:
    return character < " " or "\x7f" <= character <= "\x9f" or character in "\u2028\u2029"
