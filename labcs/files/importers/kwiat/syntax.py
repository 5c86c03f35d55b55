"""The text format's `name = value` lines. They look like Python, and are parsed, never run."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from labcs.errors import InputError
from labcs.files.importers.messages import quoted
from labcs.files.importers.numbers import parse_number, plain

_ASSIGNMENT = re.compile(
    r"""^[^\S\n]*(?:(?P<array>tomo_input|intensity|intensities)"""
    r"""|conf *(?:\[ *['"\u2018\u2019](?P<key>\w+)['"\u2018\u2019] *\]|\.(?P<member>\w+)))"""
    r"""[^\S\n]*=""",
    re.IGNORECASE | re.MULTILINE,
)
_COMMENT = re.compile(r"(?:#|%|//).*")
_WRAPPER = re.compile(r"\s*(?:(?:np|numpy)\.)?array\(", re.IGNORECASE)
_WRAPPER_END = re.compile(r"\s*(?:,\s*dtype\s*=\s*[\w.]+\s*)?\)")
_TOKEN = re.compile(r"[\[\],]|[^\[\],]+")
_CODE = re.compile(r"[=\[\]()]")
_ROW_OF_NUMBERS = re.compile(r"(?:[ \t]*[-+\d.][-+\d.eij]*[ \t]*,){4}")
_DEEPEST = 3


class Bracketed(list[Any]):
    """A list, with the line on which its bracket opens."""

    def __init__(self, line: int) -> None:
        super().__init__()
        self.line = line


@dataclass
class Statements:
    arrays: dict[str, Any] = field(default_factory=dict)  # tomo_input and intensity
    settings: dict[str, Any] = field(default_factory=dict)
    skipped_lines: list[int] = field(default_factory=list)


def has_statements(text: str) -> bool:
    """A table's title may read "intensity = 5 mW", so that name alone does not count."""
    matches = _ASSIGNMENT.finditer(text, 0, 100_000)
    return any(not (match["array"] or "").lower().startswith("intensit") for match in matches)


def parse_statements(text: str) -> Statements:
    statements = Statements(skipped_lines=list(_lines_with_a_commented_row(text)))
    text = _COMMENT.sub("", text)
    position, line = 0, 1
    while match := _ASSIGNMENT.search(text, position):
        statements.skipped_lines += _prose_lines(text[position : match.start()], line)
        line += text.count("\n", position, match.start())
        if match["array"]:
            name = "tomo_input" if match["array"].lower() == "tomo_input" else "intensity"
            if name in statements.arrays:
                raise InputError(f"line {line}: {name} is given a second time")
            statements.arrays[name], position = _value(text, match.end(), line, name)
        else:
            name = match["key"] or match["member"]
            statements.settings[name], position = _value(text, match.end(), line, name)
        line += text.count("\n", match.end(), position)
        rest = text[position : _end_of_line(text, position)]
        if rest.strip().strip(";"):
            raise _not_data(line, rest)
    statements.skipped_lines += _prose_lines(text[position:], line)
    return statements


def _lines_with_a_commented_row(text: str) -> Iterator[int]:
    for number, line in enumerate(text.split("\n"), start=1):
        if (comment := _COMMENT.search(line)) and comment[0].count(",") >= 4:
            yield number


def _end_of_line(text: str, position: int) -> int:
    end = text.find("\n", position)
    return len(text) if end < 0 else end


def _not_data(line: int, text: str) -> InputError:
    return InputError(f"line {line}: {quoted(text)} is not plain data, and code is never run")


def _prose_lines(text: str, first_line: int) -> Iterator[int]:
    """Titles and imports are passed over. Anything that could change the data is refused."""
    for number, line in enumerate(text.split("\n"), start=first_line):
        if _CODE.search(line):
            raise _not_data(number, line)
        if _ROW_OF_NUMBERS.match(line):
            raise InputError(f"line {number}: {quoted(line)} lies outside tomo_input's brackets")
        if line.strip().strip(";"):
            yield number


def _value(text: str, position: int, line: int, name: str) -> tuple[Any, int]:
    """The value that starts at `position`, and where it ends."""
    wrapper = _WRAPPER.match(text, position)
    start = wrapper.end() if wrapper else position
    if not text[start : start + 200].lstrip().startswith("["):
        end = _end_of_line(text, position)
        word = plain(text[position:end].strip().rstrip(";"))
        number = parse_number(word)
        if number is None and _CODE.search(word):
            raise _not_data(line, word)
        return (word if number is None else number), end
    values, end = _nested_list(text, start, line + text.count("\n", position, start), name)
    if wrapper and (closing := _WRAPPER_END.match(text, end)):
        end = closing.end()
    return values, end


def _nested_list(text: str, position: int, line: int, name: str) -> tuple[Bracketed, int]:
    stack: list[Bracketed] = []
    awaits_value = False
    for match in _TOKEN.finditer(text, position):
        token = match[0]
        if token == "[":
            if len(stack) == _DEEPEST:
                raise InputError(f"line {line}: {name} has too many levels of brackets")
            stack.append(Bracketed(line))
            awaits_value = True
        elif token == "]":
            closed = stack.pop()
            if not stack:
                return closed, match.end()
            stack[-1].append(closed)
            awaits_value = False
        elif token == ",":
            if awaits_value:
                raise InputError(f"{_place(line, name, stack)}: the value is missing")
            awaits_value = True
        elif token.strip():
            number = parse_number(token.strip())
            if number is None:
                raise InputError(f"{_place(line, name, stack)}: {quoted(token)} is not a number")
            stack[-1].append(number)
            awaits_value = False
        line += token.count("\n")
    raise InputError(f"{_place(line, name, stack)}: a bracket is left open; the file is truncated")


def _place(line: int, name: str, stack: list[Bracketed]) -> str:
    row = f" row {len(stack[-2]) + 1}" if len(stack) > 1 else ""
    return f"line {line}, {name}{row}, column {len(stack[-1]) + 1}"
