"""Decoding text as editors and spreadsheets save it, and reading the files of a bench."""

import codecs
import csv
import re
from collections.abc import Iterator
from pathlib import Path

from drivers.errors import InputError

_MAX_BYTES = 50_000_000  # A 10-bit flatness table of 1920x1200 in UTF-16 takes 23 MB.
_BYTE_ORDER_MARKS = (  # UTF-32's mark starts with UTF-16's, so it comes first
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_DOS_END_OF_FILE = "\x1a"


class UndecodableError(InputError):
    def __init__(self, encoding: str, line: int) -> None:
        super().__init__(f"row {line}: this is not valid {encoding}")
        self.line = line


def read_text(path: Path, *, lenient: bool = False) -> str:
    """UTF-8 or UTF-16, with or without a mark. `lenient` is for files whose words do not matter."""
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from error
    if len(content) > _MAX_BYTES:
        raise InputError(f"{path} is too large for a settings file")
    try:
        return decoded(content, lenient=lenient)
    except UndecodableError as error:
        raise InputError(f"{path}: line {error.line} is not UTF-8 text; save it as UTF-8") from None


def decoded(content: bytes, encoding: str | None = None, *, lenient: bool) -> str:
    """The text, without byte-order marks and with "\\n" ending each line.

    `lenient` takes what is neither Unicode nor of a given encoding for Windows' Western code page.
    Numbers and labels are ASCII in every code page, so a wrong one changes none.
    """
    encoding = encoding or _wide_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or not lenient:
            before = content[: error.start].decode(encoding or "utf-8", errors="replace")
            raise UndecodableError(encoding or "utf-8", before.count("\n") + 1) from None
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    return re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", "")).rstrip(_DOS_END_OF_FILE)


def table_rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    """The line number and cells of each row of numbers or headings, with decimal points."""
    for number, line in enumerate(read_text(path, lenient=True).split("\n"), start=1):
        line = line.partition("#")[0].replace("\N{MINUS SIGN}", "-")
        delimiter = next((mark for mark in ";\t," if mark in line.strip()), None)
        cells = _split(line, delimiter) if delimiter else line.split()
        cells = [cell.strip().strip("\"'").replace(",", ".") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, cells


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:  # a cell longer than any number
        return [line]


def _wide_encoding(content: bytes) -> str | None:
    for marks, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(marks):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    head = content[:4096]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    return "utf-16-be" if head[::2].count(0) > len(head) / 4 else None


def number_in(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        return None
