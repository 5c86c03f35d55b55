"""Reading a text file of data, within the limits."""

import re
from pathlib import Path

from drivers.text_files import UndecodableError, decoded
from labcs.errors import InputError
from labcs.files.importers.limits import MAX_FILE_BYTES, MAX_ROWS, check_bytes, check_count

_LINES_BESIDE_THE_DATA = 1_000
_CODE_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)


def read_text(path: Path, encoding: str | None = None, limit: int = MAX_FILE_BYTES) -> str:
    check_bytes("the file", path.stat().st_size, limit)
    _check_line_count(path)
    try:
        text = decoded(path.read_bytes(), encoding, lenient=True)
    except UndecodableError as error:
        raise InputError(f"{error}; the file is truncated, or needs another --encoding") from None
    except UnicodeError as error:
        raise InputError(f"this is not valid {encoding} ({error}); change --encoding") from None
    if text.startswith("```"):  # pasted from a web page or a chat
        text = _CODE_FENCE.sub("", text)
    if "\0" in text:
        row = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"row {row}: this is not text; the file is damaged, or needs --encoding")
    return text


def _check_line_count(path: Path) -> None:
    line_feeds = returns = 0
    with path.open("rb") as stream:
        while block := stream.read(1 << 20):
            line_feeds += block.count(b"\n")
            returns += block.count(b"\r")
    check_count("rows", max(line_feeds, returns) - _LINES_BESIDE_THE_DATA, MAX_ROWS)
