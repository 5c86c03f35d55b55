"""What every plan has in common.

A plan's fields are its options. One that has a title and a description becomes a flag, a row of the
window's form, a keyword of `labcs.acquire` and a key of the run file, with no further code.
"""

import secrets
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import ConfigDict, Field, field_validator, model_validator

from drivers.settings import Settings
from holograms.arrays import ComplexArray
from holograms.bases import LAGUERRE_GAUSS, ModeSet, spatial_basis
from holograms.modes import Modes, ascending, checked_modes
from labcs.analyses.base import Analysis
from labcs.analyses.matched import Pairing
from labcs.errors import InputError
from labcs.files.filters import Filter
from labcs.files.records import Exclusion, Record, measurements_from_records
from labcs.files.run_format import DATA_TARGET
from labcs.tomography.measurements import Measurements
from labcs.tomography.targets import Target, checked_target

PAPER_DIMENSION, PAPER_MEASUREMENTS = 17, 2506
MAX_MEASUREMENTS = 1_000_000

Kets = tuple[ComplexArray, ComplexArray]  # the signal's and the idler's, by ascending mode

KINDS: dict[str, type["Plan"]] = {}


class Plan(Settings):
    """A subclass names its `kind`, `title` and `analysis`, and gives `total` and `kets`."""

    model_config = ConfigDict(arbitrary_types_allowed=True)

    kind: ClassVar[str]
    title: ClassVar[str]
    analysis: ClassVar[Analysis]
    implied_by: ClassVar[str] = ""  # an option that selects this kind, when none is named
    needs_script: ClassVar[bool] = False

    modes_signal: Modes
    modes_idler: Modes
    basis: str = LAGUERRE_GAUSS.name
    filter: Filter | None = None  # It is found as the run starts.
    target: str | np.ndarray | None = None
    seconds: float = Field(
        default=1.0, ge=1e-6, le=86400, title="Exposure (s)", description="seconds for each setting"
    )
    seed: int = Field(
        default_factory=lambda: secrets.randbits(31),
        ge=0,
        title="Seed",
        description="of the random kets and the simulated noise; left out, one is drawn",
    )
    reference_every: int = Field(
        default=0,
        ge=0,
        title="References every",
        description="settings between the references that follow the drift; 0 for none",
    )
    flatten: bool = Field(
        default=False,
        title="Flatten the spectrum",
        description="count each pair of modes first, and even them out with a filter",
    )

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if "kind" in vars(cls):
            earlier = KINDS.get(cls.kind)
            if earlier and earlier.__module__ != cls.__module__:
                raise InputError(f"{earlier.__module__} already has a plan of kind {cls.kind!r}")
            KINDS[cls.kind] = cls

    @field_validator("modes_signal", "modes_idler", mode="before")
    @classmethod
    def _ascending(cls, modes: Any) -> Modes:
        return ascending(checked_modes(modes))

    @field_validator("target", mode="before")
    @classmethod
    def _name_or_ket(cls, target: Any) -> Any:
        if isinstance(target, str | None):
            return target
        return target.ket if isinstance(target, Target) else Target.from_ket(target).ket

    @model_validator(mode="after")
    def _check_before_measuring(self) -> Self:
        checked_target(self.target, self.no_data)
        if self.flatten and len(self.pairs) < 2:
            term = self.modes.basis.pair_name
            raise InputError(f"flattening needs at least two pairs {term} among the modes")
        self.check()
        return self

    @property
    def total(self) -> int:
        """How many settings there are, without the references."""
        raise NotImplementedError

    def kets(self, setting: int) -> Kets:
        """Those of one setting, counted from 0. They must be the same each time."""
        raise NotImplementedError

    def check(self) -> None:
        """Raise `InputError` if these options cannot be measured."""

    def chooser(self, bench_is_instant: bool) -> "Chooser":
        """A plan that looks at the records gives its own."""
        return Chooser(self)

    @classmethod
    def implied_modes(cls, options: dict[str, Any]) -> ModeSet | None:
        """Those to use when none are given."""
        return None

    @classmethod
    def suggested(cls, dimensions: tuple[int, int]) -> dict[str, Any]:
        """Options that suit these sizes better than the defaults do. A form starts from them."""
        return {}

    @property
    def is_open_ended(self) -> bool:
        return isinstance(self, OpenEnded)

    @property
    def stopping_width(self) -> float | None:
        return None

    @property
    def modes(self) -> ModeSet:
        return ModeSet(self.modes_signal, self.modes_idler, spatial_basis(self.basis))

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The places of the modes that are emitted together."""
        return self.modes.basis.pairs(self.modes_signal, self.modes_idler)

    @property
    def dimensions(self) -> tuple[int, int]:
        return len(self.modes_signal), len(self.modes_idler)

    @property
    def no_data(self) -> Measurements:
        """Empty measurements on these modes."""
        return measurements_from_records([], self.modes)

    def duration_s(self, settle_s: float, settings_done: int = 0) -> float:
        """The bench time left, references included."""
        left = max(0, self.total - settings_done)
        references = 2 * (left // self.reference_every + 1) if self.reference_every else 0
        return (left + references) * (self.seconds + settle_s)

    def changed(self, **changes: Any) -> Self:
        return self.checked(self._options() | changes)

    def _options(self) -> dict[str, Any]:
        """Unlike `dict(self)`, without the cached properties."""
        return {name: getattr(self, name) for name in type(self).model_fields}

    def arrays(self) -> dict[str, ComplexArray]:
        """The options that a run file keeps beside its header."""
        return {
            name: each for name, each in self._options().items() if isinstance(each, np.ndarray)
        }

    def header(self) -> dict[str, Any]:
        """The other options. Every run has the keys `measurements` and `until`."""
        options = self.model_dump(mode="json", exclude=set(self.arrays()))
        return {"kind": self.kind, "measurements": self.total, "until": None} | options


class OpenEnded(Plan):
    """Any number of its settings will do, so a run can be extended, or end early."""

    measurements: int = Field(
        default=PAPER_MEASUREMENTS,
        ge=1,
        le=MAX_MEASUREMENTS,
        title="Settings",
        description="how many settings to measure",
    )
    until: float | None = Field(
        default=None,
        gt=0,
        lt=1,
        title="Stop at a width of",
        description="stop early, once the main figure's interval is this narrow",
    )

    @property
    def total(self) -> int:
        return self.measurements

    @property
    def stopping_width(self) -> float | None:
        return self.until


class Matched(Plan):
    """Its settings are made for the target, which therefore travels with the measurements."""

    @cached_property
    def pairing(self) -> Pairing:
        return Pairing.of(self.target, self.no_data)

    def check(self) -> None:
        _ = self.pairing

    def arrays(self) -> dict[str, ComplexArray]:
        arrays = super().arrays()
        return arrays | ({DATA_TARGET: arrays["target"]} if "target" in arrays else {})


class Chooser:
    """Gives a plan's settings during one stretch of a run."""

    # If false, the next frame is made while this one is counted, so `learn` lags by a record.
    waits_for_records = False

    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    def kets(self, setting: int) -> Kets | None:
        """None ends the run before the plan's total."""
        return self._plan.kets(setting)

    def learn(self, record: Record, exclusions: Sequence[Exclusion]) -> None:
        """Called with each stored record, those of earlier stretches first."""

    def close(self) -> None:
        pass
