"""What every analysis has in common, and finding the one that suits a set of measurements."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

from labcs.analyses.finding import Finding
from labcs.discovery import load_package
from labcs.errors import InputError
from labcs.tomography.fit import Progress
from labcs.tomography.measurements import Measurements
from labcs.tomography.paper import PaperOptions
from labcs.tomography.targets import TargetChoice, checked_target

_KNOWN: list[type["Analysis"]] = []


class UnsuitedError(InputError):
    """These settings, with this target, are not the ones that an analysis reads."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Request:
    """How to analyse. The fields from `target` on are the arguments of `reconstruct`."""

    as_state: bool = False  # Fit the density matrix, whatever the settings were meant for.
    heeds_plan: bool = True  # With no target given, take the one that the run was started with.
    target: TargetChoice = None
    method: str = "auto"
    intervals: bool = True
    keep_outliers: bool = False
    seed: int = 0
    rank: int | None = None
    paper: PaperOptions | None = None
    progress: Progress | None = None


class Analysis(ABC):
    """It sees only the measurements, so a run and its export give the same finding."""

    name: ClassVar[str]
    title: ClassVar[str]
    precedence: ClassVar[int] = 0  # Of the analyses that accept a file, the highest is taken.

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        _KNOWN.append(cls)

    @abstractmethod
    def find(self, data: Measurements, request: Request) -> Finding:
        """Also called while a run is under way, so the data may be incomplete."""

    def accepts(self, data: Measurements, target: TargetChoice) -> bool:
        """Whether to claim these settings in a file that names no plan."""
        return False

    def live(self, request: Request) -> Callable[[Measurements], Finding]:
        """What is called a few times a second on a growing run. It must be picklable."""
        return partial(self, request=request)

    def check_size(self, request: Request, joint_dimension: int, settings: int) -> None:  # noqa: B027
        """Refuse, before they are measured, data that are too large to analyse."""

    def __call__(self, data: Measurements, request: Request) -> Finding:
        return self.completed(self.find(data, request), data)

    def completed(self, finding: Finding, data: Measurements) -> Finding:
        state = {"State": "filtered by the holograms; see the note"} if data.is_filtered else {}
        return replace(
            finding,
            facts={**finding.facts, **state},
            values={"basis": data.basis.name, "filtered": data.is_filtered, **finding.values},
            analysis=finding.analysis or self.name,
            title=finding.title or self.title,
            measurements=len(data),
            dimensions=data.dimensions,
            simulated=data.simulated,
            warnings=tuple(dict.fromkeys((*finding.warnings, *data.remarks))),
        )


def recognised(data: Measurements, target: TargetChoice = None) -> Analysis:
    """The analysis that these settings were meant for. That of the state accepts any."""
    load_package(__package__)
    checked_target(target, data)
    kinds = [kind for kind in _KNOWN if kind.accepts is not Analysis.accepts]
    for kind in sorted(kinds, key=lambda kind: -kind.precedence):
        with suppress(UnsuitedError):
            if (analysis := kind()).accepts(data, target):
                return analysis
    raise AssertionError("no analysis accepts these data")
