"""The choices that settle what a file leaves open."""

from dataclasses import dataclass, field, fields
from os import PathLike, fspath
from typing import Any

from holograms.bases import BASES
from holograms.bases.polarisation import POLARISATION
from labcs.errors import InputError

SPIRAL, MUBS = "spiral", "mubs"  # the layouts of bare matrices


def _option(help_text: str, *choices: str) -> Any:
    metadata: dict[str, object] = {"help": help_text}
    if choices:
        metadata["choices"] = choices
    return field(default=None, metadata=metadata)


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a file. Each field is also a command-line flag, with dashes.

    A field's metadata holds its `help`, and its `choices` where they are few.
    """

    right_circular: str | None = _option(
        "what the label R means, up to normalisation (default: H+iV)", "H+iV", "H-iV"
    )
    decimal: str | None = _option(
        "the decimal mark of a table (default: told from the numbers)", "point", "comma"
    )
    encoding: str | None = _option(
        "the encoding of a text file, such as cp1251 (default: told from the file)"
    )
    sheet: str | None = _option(
        "the name of the sheet or array to read (default: the one with measurements)"
    )
    columns: str | None = _option(
        "what a table's columns mean, by heading or by position, such as 'C12=counts,1=signal'"
    )
    kwiat_conf: str | None = _option(
        "the Quantum-Tomography configuration file (text or TOML) that goes with the data"
    )
    layout: str | None = _option(
        "what bare matrices are: one scan of the modes, or one for each unbiased basis",
        SPIRAL,
        MUBS,
    )
    settings: str | None = _option("a file of kets, for a file that holds only counts")
    accidentals: str | None = _option("a file with the accidentals of a count matrix")
    counts: str | None = _option(
        "whether the accidentals are still in the counts (default: raw)", "raw", "net"
    )
    plates: str | None = _option(
        "which wave plate the light meets first", "quarter-first", "half-first"
    )
    basis: str | None = _option(
        "the family of the modes, where the file does not say (default: lg)",
        *BASES,
        POLARISATION.name,
    )

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            if value is None:
                continue
            if isinstance(value, PathLike):
                object.__setattr__(self, option.name, value := fspath(value))
            flag = "--" + option.name.replace("_", "-")
            if not isinstance(value, str) or not value.strip():
                raise InputError(f"{flag} takes a text that is not empty, not {value!r}")
            if choices := option.metadata.get("choices"):
                object.__setattr__(self, option.name, _chosen(flag, value, choices))
        if self.encoding is not None:
            _check_encoding(self.encoding)
        self.renamed_columns()

    def renamed_columns(self) -> dict[str, str]:
        """`columns` as a mapping from a heading in the file to the name that it stands for."""
        renamed = {}
        for pair in self.columns.split(",") if self.columns else ():
            heading, _, name = (part.strip() for part in pair.rpartition("="))
            if not heading or not name:
                raise InputError(f"--columns takes pairs such as C12=counts, not {pair!r}")
            renamed[heading] = name
        return renamed


def _chosen(flag: str, value: str, choices: tuple[str, ...]) -> str:
    for choice in choices:
        if choice.lower() == value.lower().replace(" ", ""):
            return choice
    raise InputError(f"{flag} takes {' or '.join(choices)}, not {value!r}")


def _check_encoding(encoding: str) -> None:
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(f"--encoding {encoding!r} is not a known text encoding") from None
