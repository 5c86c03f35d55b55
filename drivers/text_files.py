"""Reading the text files that describe a bench, as editors and spreadsheets save them."""

import codecs
import csv
import re
from collections.abc import Iterator
from pathlib import Path

from drivers.errors import InputError

_MAX_BYTES = 50_000_000  # A 10-bit flatness table of 1920x1200 in UTF-16 takes 23 MB.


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
        text = content.decode(_encoding(content), "replace" if lenient else "strict")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8 text; save it as UTF-8") from None
    return re.sub(r"\r+\n?", "\n", text).rstrip("\x1a") if "\r" in text else text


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


def _encoding(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in content[:2]:
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    return "utf-8-sig"
