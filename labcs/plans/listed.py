"""A lab's own kets, in the order given."""

from os import PathLike
from typing import Any

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from holograms.arrays import ComplexArray
from holograms.bases import BASES, ModeSet, spatial_basis
from holograms.modes import Modes, ascending, indices, mode_text, modes_for_dimension
from labcs.analyses.listed import ListedAnalysis
from labcs.errors import InputError
from labcs.files.loading import load_settings
from labcs.plans.base import MAX_MEASUREMENTS, Kets, Plan
from labcs.plans.itinerary import checked_kets
from labcs.tomography.measurements import Measurements

_MOST_AMPLITUDES = 50_000_000  # SQLite holds a gigabyte in one value.


class ListedPlan(Plan):
    kind = "listed"
    title = "Your own list of settings"
    analysis = ListedAnalysis()
    implied_by = "settings"

    # A row for each setting: the signal's amplitudes, and then the idler's.
    settings: np.ndarray = Field(title="File of kets", description="a file of the kets to measure")

    @field_validator("settings", mode="before")
    @classmethod
    def _as_rows(cls, given: Any, known: ValidationInfo) -> ComplexArray:
        modes = known.data.get("modes_signal", ()), known.data.get("modes_idler", ())
        sizes = len(modes[0]), len(modes[1])
        if isinstance(given, np.ndarray) and given.shape[1:] == (sum(sizes),):
            return given  # as a run file keeps them
        signal, idler = _arms(given, modes, known.data.get("basis"))
        if len(signal) != len(idler):
            raise InputError(f"the signal has {len(signal)} kets, but the idler has {len(idler)}")
        most = min(MAX_MEASUREMENTS, _MOST_AMPLITUDES // max(sum(sizes), 1))
        if not 1 <= len(signal) <= most:
            raise InputError(f"a list takes 1 to {most} settings, not {len(signal)}")
        pairs = enumerate(zip(signal, idler, strict=True))
        return np.array([np.concatenate(checked_kets(kets, sizes, row)) for row, kets in pairs])

    @classmethod
    def implied_modes(cls, options: dict[str, Any]) -> ModeSet | None:
        given, basis = options.get("settings"), spatial_basis(options.get("basis"))
        if (data := _read(given)) is None:
            try:
                signal, idler = (basis.first_modes(len(kets[0])) for kets in given or ())
            except (TypeError, ValueError, LookupError):
                return None
            return ModeSet(signal, idler, basis)
        if data.basis.name in BASES and options.get("basis") in (None, data.basis.name):
            arms = data.modes_signal, data.modes_idler
            return ModeSet(ascending(arms[0]), ascending(arms[1]), BASES[data.basis.name])
        signal, idler = map(basis.first_modes, data.dimensions)
        return ModeSet(signal, idler, basis)

    @property
    def total(self) -> int:
        return len(self.settings)

    def kets(self, setting: int) -> Kets:
        row, size = self.settings[setting], self.dimensions[0]
        return row[:size], row[size:]


def _read(given: Any) -> Measurements | None:
    if isinstance(given, str | PathLike):
        try:
            return load_settings(given)
        except InputError as error:
            cause, advice, _ = str(error).partition("; give --columns")
            if not advice:
                raise
            remedy = "head the kets' columns signal and idler, or signal_0, ... and idler_0, ..."
            raise InputError(f"{cause}; {remedy}") from None  # A run takes no --columns.
    return given if isinstance(given, Measurements) else None


def _arms(given: Any, modes: tuple[Modes, Modes], basis: str | None) -> tuple[Any, Any]:
    if (data := _read(given)) is not None:
        arms = (data.signal, data.modes_signal, modes[0]), (data.idler, data.modes_idler, modes[1])
        placed = [_by_mode(*arm, data.basis.name, basis) for arm in arms]
        return placed[0], placed[1]
    try:
        signal, idler = map(list, given)
    except (TypeError, ValueError):
        raise InputError("give a file, or (signal, idler) with one ket a row in each") from None
    return signal, idler


def _by_mode(
    kets: ComplexArray, theirs: Modes, ours: Modes, their_basis: str, our_basis: str | None
) -> ComplexArray:
    """A file that names no modes has the default ones, and its amplitudes are taken in order."""
    if theirs == modes_for_dimension(len(theirs)) and their_basis not in ("hg", "pixel"):
        return kets
    if their_basis != our_basis:
        raise InputError(f"its kets are in the basis {their_basis}, and the run in {our_basis}")
    places = {indices(mode): place for place, mode in enumerate(ours)}
    for mode in ascending(theirs):
        if indices(mode) not in places:
            name = "l = " * (their_basis == "lg" and isinstance(mode, int)) + mode_text(mode)
            raise InputError(f"its mode {name} is not one of the run's")
    placed = np.zeros((len(kets), len(ours)), complex)
    placed[:, [places[indices(mode)] for mode in theirs]] = kets
    return placed
