"""Tomography that steers its settings by the live estimate.

A setting that the state's leading ket leaves dark counts only the rest of the state, with little
shot noise. So each random setting is followed by a few that keep its signal ket, and take an idler
ket orthogonal to the one that it heralds. The random ones keep the intervals free of any model.
"""

import logging
from collections.abc import Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from math import ceil

import numpy as np

from holograms.arrays import ComplexArray
from holograms.kets import orthogonal_part, random_kets
from labcs.errors import InputError
from labcs.files.records import Exclusion, Record, measurements_from_records
from labcs.plans.base import Chooser, Kets
from labcs.plans.random import RandomPlan
from labcs.tomography.auto import check_size, fit_auto
from labcs.tomography.measurements import Measurements
from labcs.worker import Worker, WorkerError

_GROUP = 4  # settings with one signal ket; at d = 17, two gain half as much
_FIRST_FIT_A_MODE = 6  # settings, from which a down-conversion state's leading ket can be found
_GROWTH = 1.4  # between fits, which together cost a few times the last one
_LAG = 2  # settings: the one being counted, and the one whose frame is being made

_log = logging.getLogger(__name__)


class AdaptivePlan(RandomPlan):
    kind = "adaptive"
    title = "Tomography that adapts its settings"

    def check(self) -> None:
        super().check()
        if self.dimensions[1] < 2:
            raise InputError("an adaptive run steers the idler, which needs at least 2 modes")
        check_size(self.dimensions[0] * self.dimensions[1], self.total)

    def chooser(self, bench_is_instant: bool) -> Chooser:
        return Steering(self, bench_is_instant)


class Steering(Chooser):
    """A real bench goes on with the last estimate while another process makes the next.

    A simulated one that takes no time is given each estimate when it is due, so its run repeats.
    """

    def __init__(self, plan: AdaptivePlan, in_step: bool) -> None:
        super().__init__(plan)
        self._in_step, self._group = in_step, min(_GROUP, plan.dimensions[1])
        self._records: list[Record] = []
        self._exclusions: Sequence[Exclusion] = ()
        self._fitted_at = 0
        self._table: ComplexArray | None = None  # the leading ket, as signal x idler
        self._waiter = ThreadPoolExecutor(1, "labcs-steering")
        self._worker: Worker | None = None
        self._coming: Future[ComplexArray | None] | None = None

    def learn(self, record: Record, exclusions: Sequence[Exclusion]) -> None:
        self._records.append(record)
        self._exclusions = exclusions

    def kets(self, setting: int) -> Kets:
        plan, leader = self._plan, setting - setting % self._group
        self._update(leader - _LAG)
        signal, idler = random_kets(plan.seed, setting, plan.dimensions)
        if self._table is None or setting == leader:
            return signal, idler
        signal = random_kets(plan.seed, leader, plan.dimensions)[0]
        heralded = signal.conj() @ self._table
        return signal, orthogonal_part(idler, heralded / np.linalg.norm(heralded))

    def close(self) -> None:
        if self._worker is not None:
            self._worker.kill()
        self._waiter.shutdown()
        if self._worker is not None:
            self._worker.close()

    def _update(self, settings_stored: int) -> None:
        if self._coming is not None and self._coming.done():
            try:
                self._table, self._coming = self._coming.result(), None
            except WorkerError as error:
                _log.warning("the estimate stopped, so the settings no longer adapt: %s", error)
                self._coming = Future()  # It is never done, so no further fit is started.
        due, later = 0, _FIRST_FIT_A_MODE * max(self._plan.dimensions)
        while later <= settings_stored:
            due, later = later, ceil(later * _GROWTH)
        if due <= self._fitted_at or self._coming is not None:
            return
        self._fitted_at = due
        if self._in_step:
            self._table = leading_table(self._data(due))
        else:
            is_new, self._worker = self._worker is None, self._worker or Worker(_on_request)
            self._coming = self._waiter.submit(self._fit_elsewhere, due, is_new)

    def _fit_elsewhere(self, settings: int, is_new: bool) -> ComplexArray | None:
        assert self._worker is not None
        if is_new:
            self._worker.send()
        return self._worker.send(self._data(settings))

    def _data(self, settings: int) -> Measurements:
        records = [record for record in list(self._records) if record.setting < settings]
        return measurements_from_records(records, self._plan.modes, list(self._exclusions))


def leading_table(data: Measurements) -> ComplexArray | None:
    """The fitted state's leading ket; None if it has none."""
    if not data.counts.any() or not (factor := fit_auto(data).state.factor).any():
        return None
    return np.linalg.svd(factor, full_matrices=False).U[:, 0].reshape(data.dimensions)


def _on_request() -> Generator[ComplexArray | None, Measurements, None]:
    table = None
    while True:
        table = leading_table((yield table))
