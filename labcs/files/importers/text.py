"""Decoding a text file, in the one place that does so."""

import codecs
import re
from pathlib import Path

from labcs.errors import InputError
from labcs.files.importers.limits import MAX_FILE_BYTES, MAX_ROWS, check_bytes, check_count

_BYTE_ORDER_MARKS = (  # UTF-32's mark starts with UTF-16's, so it comes first
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_LINES_BESIDE_THE_DATA = 1_000
_DOS_END_OF_FILE = "\x1a"
_CODE_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)


def read_text(path: Path, encoding: str | None = None, limit: int = MAX_FILE_BYTES) -> str:
    """The text, without byte-order marks and with "\\n" ending each line."""
    check_bytes("the file", path.stat().st_size, limit)
    _check_line_count(path)
    text = _decode(path.read_bytes(), encoding)
    text = text.replace("\ufeff", "").removesuffix(_DOS_END_OF_FILE)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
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


def _decode(content: bytes, encoding: str | None) -> str:
    encoding = encoding or _wide_encoding(content)
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is None:
            # Numbers and labels are ASCII in every code page, so a wrong one changes none.
            return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
        row = content[: error.start].decode(encoding, errors="replace").count("\n") + 1
        raise InputError(
            f"row {row}: this is not valid {encoding}; "
            "the file is truncated, or needs another --encoding"
        ) from None
    except UnicodeError as error:
        raise InputError(f"this is not valid {encoding} ({error}); change --encoding") from None


def _wide_encoding(content: bytes) -> str | None:
    for marks, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(marks):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    head = content[:4096]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    return "utf-16-be" if head[::2].count(0) > len(head) / 4 else None
