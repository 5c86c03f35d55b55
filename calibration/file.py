"""The calibration file: a dated alignment and the scans behind it, as TOML."""

import re
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from typing import Self

import tomli_w
from pydantic import AwareDatetime, Field, PositiveInt

from calibration.knobs import ABERRATIONS, CENTRE
from calibration.results import RoutineResult
from drivers.bench_file import parse_toml
from drivers.errors import InputError
from drivers.settings import Settings
from drivers.slm.settings import Alignment
from drivers.slm.split_screen import SplitScreen
from drivers.text_files import read_text
from holograms.bases import LAGUERRE_GAUSS, ModeSet

FORMAT_VERSION = 2  # Version 1 lacks only keys that are optional.
STALE_AFTER_DAYS = 7

_ADJUSTED_BY_HAND = "the alignment was adjusted by hand after the scans in this calibration"
_NUMBER_COLUMN = re.compile(r"\[\n((?: +[-+.e\d]+,\n)+) *\]")


class Calibration(Settings):
    created: AwareDatetime
    simulated: bool
    shape: tuple[PositiveInt, PositiveInt]  # the panel's height and width in pixels
    levels: PositiveInt
    idler_panel: tuple[PositiveInt, PositiveInt, PositiveInt] | None = None  # the same three
    wavelength_nm: float = Field(gt=0)
    warnings: tuple[str, ...] = ()
    alignment: Alignment
    results: dict[str, RoutineResult] = Field(default_factory=dict)  # by routine, in the order run

    @classmethod
    def from_alignment(
        cls,
        slm: SplitScreen,
        alignment: Alignment,
        *,
        simulated: bool = False,
        earlier: "Calibration | None" = None,
    ) -> Self:
        """An alignment made by hand. It keeps the date and the scans of the one it adjusts."""
        warnings = list(earlier.warnings) if earlier else []
        if earlier and earlier.results and earlier.alignment != alignment:
            warnings.append(_ADJUSTED_BY_HAND)
        now = datetime.now().astimezone().replace(microsecond=0)
        return cls(
            created=earlier.created if earlier and earlier.results else now,
            simulated=simulated or bool(earlier and earlier.simulated),
            shape=slm.displays["signal"].shape,
            levels=slm.displays["signal"].levels,
            idler_panel=_sizes(slm)[1] if slm.has_two_panels else None,
            wavelength_nm=slm.settings.wavelength_nm,
            warnings=tuple(dict.fromkeys(warnings)),
            alignment=alignment,
            results=earlier.results if earlier else {},
        )

    def following(self, earlier: "Calibration | None") -> Self:
        """A copy that keeps the earlier warnings of every routine that has not been repeated."""
        if earlier is None:
            return self
        standing = [
            warning
            for warning in earlier.warnings
            if (routine := warning.partition(": ")[0]).isidentifier()
            and routine not in self.results
        ]
        return self.changed(warnings=(*standing, *self.warnings))

    @property
    def exposures(self) -> int:
        return sum(result.exposures for result in self.results.values())

    def unmeasured(self, modes: ModeSet) -> list[str]:
        """What these modes rest on, that no routine has measured."""
        found = self.alignment
        fibres = found.signal.fibre_waist_error_px, found.idler.fibre_waist_error_px
        known = {
            "the grey response": found.responses,
            "the centres": CENTRE[0].title in found.losses,
            "the aberrations": ABERRATIONS[0].title in found.losses,
            "the fibres' waists": None not in fibres,
            "the coincidence window": found.window
            and found.window_ns in (None, found.window.stated_ns),
            "the images' turn": modes.basis == LAGUERRE_GAUSS or found.idler.turn_error_deg,
        }
        return [name for name, is_known in known.items() if not is_known]

    @property
    def text(self) -> str:
        tables = self.model_dump(mode="json", exclude_none=True)
        text = tomli_w.dumps({"format_version": FORMAT_VERSION, **tables, "created": self.created})
        # tomli_w gives every number of an array a line of its own.
        return _NUMBER_COLUMN.sub(lambda found: f"[{' '.join(found[1].split())[:-1]}]", text)

    def check_suits(self, slm: SplitScreen, simulated: bool) -> list[str]:
        """Refuse a calibration of another bench. Returns reasons to doubt one that may be used."""
        own = [(*self.shape, self.levels), *filter(None, [self.idler_panel])]
        if own != _sizes(slm):
            raise InputError(
                f"the calibration is for a panel of {_panels(own)}, "
                f"but this one has {_panels(_sizes(slm))}"
            )
        if self.simulated and not simulated:
            raise InputError("the calibration was made on a simulated bench, and this one is real")
        doubts = [f"calibration: {warning}" for warning in self.warnings]
        age_days = (datetime.now(UTC) - self.created).total_seconds() / 86400
        if age_days > STALE_AFTER_DAYS:
            doubts.append(f"the calibration is {age_days:.0f} days old; consider repeating it")
        elif age_days < -1:
            doubts.append("the calibration is dated in the future; check the computer's clock")
        sized = self.alignment.signal.discs
        if slm.placed(self.alignment.signal, slm.modes).discs not in (sized, ()) and sized:
            doubts.append(
                f"the calibration sized another layout, of {len(sized)} macro-pixels, so these "
                "keep their plain sizes"
            )
        if simulated and not self.simulated:
            doubts.append("the calibration was made on a real bench, and this one is simulated")
        if self.wavelength_nm != slm.settings.wavelength_nm:
            doubts.append(
                f"the calibration was made at {self.wavelength_nm:g} nm, "
                f"and the bench file says {slm.settings.wavelength_nm:g} nm"
            )
        return doubts


def parse_calibration(text: str, where: str) -> Calibration:
    """`where` names the text's origin in error messages."""
    tables = parse_toml(text, where)
    version = tables.pop("format_version", None)
    if type(version) is not int or version < 1:
        raise InputError(f"{where} is not a calibration file: it has no valid format_version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{where} has format version {version}, and this labcs reads up to "
            f"{FORMAT_VERSION}; upgrade labcs"
        )
    if "results" not in tables:  # It comes last, so its presence shows that the alignment is whole.
        raise InputError(f"{where} ends before its [results] table, so it may have been cut off")
    return Calibration.checked(tables, where)


def read_calibration(path: str | PathLike[str]) -> Calibration:
    return parse_calibration(read_text(Path(path)), str(path))


def _sizes(slm: SplitScreen) -> list[tuple[int, int, int]]:
    return [(*display.shape, display.levels) for display in dict.fromkeys(slm.displays.values())]


def _panels(sizes: list[tuple[int, int, int]]) -> str:
    texts = ("{1} x {0} pixels and {2} grey levels".format(*size) for size in sizes)
    return " with a second of ".join(texts)
