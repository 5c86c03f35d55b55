"""How large a file may be. Each limit is checked before the memory is allocated."""

import math
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile

from labcs.errors import InputError

MAX_FILE_BYTES = 500_000_000  # on disk, and again once unpacked
MAX_WORKBOOK_BYTES = 200_000_000  # unpacked
MAX_MARKUP_BYTES = 20_000_000  # of JSON or XML parsed whole, which takes many times its size
MAX_ARRAYS = 10_000
MAX_ROWS = 1_000_000
MAX_COLUMNS = 2_000
MAX_VALUES = 20_000_000  # in one array or one table
MAX_ABS_L = 1_000  # of a label in a table


def check_bytes(what: str, size: int, limit: int = MAX_FILE_BYTES) -> None:
    if size > limit:
        raise InputError(
            f"{what} is too large: {-(-size // 10**6):,} MB, and the limit is {limit // 10**6} MB"
        )


def check_count(what: str, count: int, limit: int) -> None:
    if count > limit:
        raise InputError(f"too many {what}: the limit is {limit:,}")


def check_shape(name: str, shape: tuple[int, ...]) -> None:
    if max(shape, default=0) > MAX_ROWS or math.prod(shape) > MAX_VALUES:
        raise InputError(
            f"{name} is too large: its shape is {shape}, and the limit is "
            f"{MAX_ROWS:,} rows and {MAX_VALUES:,} values"
        )


def check_archive(archive: ZipFile, limit: int = MAX_FILE_BYTES) -> None:
    """`ZipFile` inflates no more than the directory declares. Other methods have no such bound."""
    members = archive.infolist()
    check_bytes("the unpacked file", sum(member.file_size for member in members), limit)
    if any(member.compress_type not in (ZIP_STORED, ZIP_DEFLATED) for member in members):
        raise InputError("the archive uses a compression that neither numpy nor Excel writes")
