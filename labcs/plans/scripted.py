"""Settings from a script's generator, which is sent each stored record."""

from collections.abc import Callable, Generator, Iterable, Sequence
from typing import Any

import numpy as np
from pydantic import Field

from labcs.analyses.listed import ListedAnalysis
from labcs.errors import InputError
from labcs.files.records import Exclusion, Record
from labcs.plans.base import MAX_MEASUREMENTS, Chooser, Kets, OpenEnded
from labcs.plans.itinerary import checked_kets

_SAME_AMPLITUDE = 1e-9


class ScriptedPlan(OpenEnded):
    kind = "scripted"
    title = "Settings from a script"
    analysis = ListedAnalysis()
    implied_by, needs_script = "plan", True

    plan: Callable[[], Iterable[Any]] | None = Field(default=None, exclude=True)
    measurements: int = Field(default=MAX_MEASUREMENTS, ge=1, le=MAX_MEASUREMENTS)  # at most

    def chooser(self, bench_is_instant: bool) -> Chooser:
        if self.plan is None:
            raise InputError(
                "a script planned this run, so only a script can go on with it: "
                "labcs.resume(path, plan=the same generator function)"
            )
        return _Script(self, self.plan)


class _Script(Chooser):
    waits_for_records = True

    def __init__(self, plan: ScriptedPlan, generate: Callable[[], Iterable[Any]]) -> None:
        super().__init__(plan)
        self._generator = _delegating(generate)
        self._asked = 0
        self._answer: Record | None = None
        self._kets: Kets | None = None
        self.kets(0)  # A plan that fails at once leaves no file.

    def kets(self, setting: int) -> Kets | None:
        if setting == self._asked:
            self._asked += 1
            try:
                wanted = self._generator.send(self._answer)
            except StopIteration:
                self._kets = None
            except Exception as error:
                raise InputError(
                    f"the plan raised {type(error).__name__} at setting {setting + 1}: {error}"
                ) from error
            else:
                self._kets = checked_kets(wanted, self._plan.dimensions, setting)
        return self._kets

    def learn(self, record: Record, exclusions: Sequence[Exclusion]) -> None:
        """The records of earlier stretches replay the generator."""
        if record.kind != "measurement":
            return
        kets, stored = self.kets(record.setting), np.concatenate([record.signal, record.idler])
        if kets is None or np.abs(np.concatenate(kets) - stored).max() > _SAME_AMPLITUDE:
            raise InputError(
                f"this plan asks for other kets than the run has at setting {record.setting + 1}, "
                "so it cannot go on with it; a plan must repeat itself, so give it a fixed seed"
            )
        self._answer = record

    def close(self) -> None:
        self._generator.close()


def _delegating(generate: Callable[[], Iterable[Any]]) -> Generator[Any, Record | None, None]:
    """Also takes a plan that returns a plain list, which cannot be sent anything."""
    wanted = generate()
    yield from wanted if isinstance(wanted, Generator) else (each for each in wanted)
