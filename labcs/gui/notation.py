"""Numbers, modes and times as the window writes and reads them."""

import re
from datetime import UTC, datetime

from drivers.errors import DeviceError
from holograms.bases import Basis
from holograms.modes import Modes
from labcs.errors import InputError, StorageError

MINUS = "\N{MINUS SIGN}"
RHO = "\N{GREEK SMALL LETTER RHO}"
TIMES = "\N{MULTIPLICATION SIGN}"
NO_VALUE = "\N{EN DASH}"

# Quotations and paths come first, so that they stay as they are.
_JARGON = re.compile(
    r"""(?<!\w)'[^']*'|"[^"]*"|\[\S*\]|\S*[/\\]\S*"""
    r"""|[\w.-]+\.(?:labcs|toml|json|csv|txt|np[yz]|py|xlsx|h5|mat|png)\b"""
    r"|(?<![\w-])--(?P<flag>[a-z][a-z-]+)|(?P<digits>\d+\.\d{7,})"
    r"|(?<![\w-])(?P<name>(?:slm|counter|bench|alignment)(?:\.[a-z]\w+)+"
    r"|[a-z]+(?:_[a-z0-9]+)+)(?![\w.]\w)"
)


def modes_text(modes: Modes, basis: Basis) -> str:
    """As `parse_modes` reads it back."""
    labels, first = [basis.label(mode) for mode in modes], modes[0]
    is_span = isinstance(first, int) and modes == tuple(range(first, first + len(modes)))
    if len(modes) > 3 and is_span:
        return f"{labels[0]} to {labels[-1]}"
    if len(modes) > 6 and basis.windings(modes) is not None and isinstance(first, int):
        halves = modes[: len(modes) // 2], modes[len(modes) // 2 :]
        return ", ".join(modes_text(half, basis) for half in halves)
    return ", ".join(labels)


def duration_text(seconds: float) -> str:
    minutes = round(seconds / 60)
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{minutes} min" if minutes < 90 else f"{minutes // 60} h {minutes % 60} min"


def rate_text(value: float | None) -> str:
    """At most seven characters, so that a readout's size need not change."""
    if value is None:
        return NO_VALUE
    if value >= 999_999.5:
        return f"{value / 1e6:.4g} M"
    return f"{value:.1f}" if value < 99.95 else f"{value:,.0f}".replace(",", "\N{THIN SPACE}")


def settings_text(count: int) -> str:
    return f"{count} setting{'' if count == 1 else 's'}"


def sentence(text: str) -> str:
    """A message of the engine's in plain words, with a capital unless it starts with a path."""
    if not re.match(r"[^:]*(:[\\/][^:]*)?\.toml: ", text):  # Its keys are the user's own to mend.
        text = _JARGON.sub(_in_words, text)
    first_word = text.partition(" ")[0].rstrip(":,").replace("'", "")
    return text[0].upper() + text[1:] if first_word.isalpha() else text


def age_text(moment: datetime) -> str:
    seconds = (datetime.now(UTC) - moment).total_seconds()
    if seconds < 90:
        return "just now"
    return (
        f"{seconds // 86400:.0f} days ago"
        if seconds > 2 * 86400
        else f"{duration_text(seconds)} ago"
    )


def _in_words(found: re.Match[str]) -> str:
    if found["flag"]:
        return f"the reading option {found['flag'].replace('-', ' ').capitalize()}"
    if found["digits"]:
        return f"{float(found['digits']):.5g}"
    if not (name := found["name"]):
        return found[0]
    *tables, key = (part for part in name.split(".") if part not in ("bench", "alignment", "slm"))
    owner = "".join(f"{table.replace('_', ' ')}'s " for table in tables)
    return owner + re.sub(r"_(px|ns|nm|deg|rad|hz|s|v)$", r" (\1)", key).replace("_", " ")


def error_text(error: BaseException) -> str:
    expected = isinstance(error, InputError | StorageError | DeviceError)
    return sentence(str(error)) if expected else f"Unexpected {type(error).__name__}: {error}"
