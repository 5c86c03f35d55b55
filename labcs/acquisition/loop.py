"""The acquisition loop: show, settle, count, store, publish."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from itertools import groupby
from typing import Any

from threadpoolctl import threadpool_limits

from drivers.awake import stay_awake
from drivers.bench import Bench
from drivers.errors import CancelledError, DeviceError, DisplayLostError
from drivers.slm.settings import Alignment
from drivers.slm.split_screen import Frame
from labcs.acquisition import provenance
from labcs.acquisition.benches import count_step
from labcs.acquisition.control import RunControl
from labcs.acquisition.light_watch import LightWatch, SinglesWatch
from labcs.errors import StorageError
from labcs.files.records import Exclusion, Record
from labcs.files.run_file import ALIGNED, BENCH_CHANGED
from labcs.files.run_writer import RunWriter
from labcs.plans.itinerary import Itinerary, Step

PAUSED_BY_USER = "paused by the user"

_RETRY_EVERY_S = 0.5

_log = logging.getLogger(__name__)

_Prepared = tuple[Step, Alignment, Frame]


class _RunEndedError(Exception):
    """Carries (status, reason) out of the loop."""


class Acquisition:
    """One stretch of a run. `start_run` and `reopen_run` make one, and `run` carries it out.

    Listeners are called on the loop's thread, and must be quick. One that raises is logged and
    dropped, so that a faulty view cannot end a run.
    """

    def __init__(
        self,
        bench: Bench,
        itinerary: Itinerary,
        writer: RunWriter,
        *,
        control: RunControl | None = None,
        trust_earlier_light: bool = True,
    ) -> None:
        self.bench, self.plan, self.path = bench, itinerary.plan, writer.path
        self.control = control or RunControl()
        self.earlier_records = records = itinerary.earlier_records
        self.exclusions = itinerary.exclusions
        self.settings_done = sum(record.kind == "measurement" for record in records)
        self.record_listeners: list[Callable[[Record], None]] = []
        # Called with why the run has paused, and with None when it goes on.
        self.pause_listeners: list[Callable[[str | None], None]] = []
        # Called with the place in the file of the record that is counted next.
        self.before_exposure: Callable[[int], None] = lambda n: bench.counter.begin_setting(n)
        # While the user has paused, it may use the bench. It returns whether it did.
        self.while_paused: Callable[[], bool] | None = None
        self._itinerary, self._writer = itinerary, writer
        self._last = records[-1] if records else None
        baseline = records if trust_earlier_light else ()
        self._light_watch, self._singles_watch = LightWatch(baseline), SinglesWatch(baseline)
        self._pause_reason: str | None = None

    def run(self) -> tuple[str, str]:
        """Measure to the end, close the file, and return the stored (status, reason).

        A fault or Ctrl-C is stored too, and then raised. The run can be resumed after either.
        """
        try:
            # These products are too small for threads, which would fight the live fit for cores.
            with (
                stay_awake(),
                closing(self._itinerary.chooser),
                threadpool_limits(1),
                ThreadPoolExecutor(1, "labcs-frames") as composer,
            ):
                self._show_last_stored()
                for prepared in self._frames(composer):
                    self._measure(*prepared)
            ending = (
                "complete",
                f"all {min(self.settings_done, self.plan.total)} settings were measured",
            )
        except _RunEndedError as ended:
            ending = ended.args
        except BaseException as error:
            with suppress(StorageError):  # The first fault is the one to report.
                self._writer.end(*_ending_for(error))
            raise
        self._writer.end(*ending)
        return ending

    def finish_early(self, reason: str) -> None:
        """End the run as complete, from any thread."""
        self.control._end("complete", reason)

    def close(self) -> None:
        """Release the file of a run that was never started. Harmless after `run`."""
        self._writer.close()

    def _show_last_stored(self) -> None:
        """Put the panel back as it was, so that a resumed run sees what an unbroken one would."""
        if (last := self._last) is not None:
            with suppress(DisplayLostError):  # The first setting meets it too, and pauses.
                self.bench.slm.show(self.bench.slm.compose(last.signal, last.idler))

    def _frames(self, composer: ThreadPoolExecutor) -> Iterator[_Prepared]:
        """Each step with its frame. The next frame is computed while this one is counted."""

        def prepare(last: Step | Record | None) -> _Prepared | None:
            step = self._itinerary.after(last)
            return None if step is None else self._prepared(step)

        prepared, waits = prepare(self._last), self._itinerary.chooser.waits_for_records
        while prepared is not None:
            upcoming = None if waits else composer.submit(prepare, prepared[0])
            yield prepared
            # Where there seemed to be no next step, this one may have added repeats.
            prepared = (upcoming and upcoming.result()) or prepare(self._last)

    def _prepared(self, step: Step) -> _Prepared:
        return step, self.bench.alignment, self.bench.slm.compose(step.signal, step.idler)

    def _measure(self, step: Step, alignment: Alignment, frame: Frame) -> None:
        record = None
        while record is None:
            self._obey_control()
            if alignment is not self.bench.alignment:  # It was changed in a pause.
                _, alignment, frame = self._prepared(step)
            with suppress(CancelledError):
                record = self._attempt(step, frame)
        self._writer.append(record)
        self._last = record
        self._singles_watch.add(record)
        self._itinerary.chooser.learn(record, self.exclusions)
        self._set_paused(None)
        self.settings_done += record.kind == "measurement"
        _publish(self.record_listeners, record)

    def _attempt(self, step: Step, frame: Frame) -> Record | None:
        """None if the setting has to be measured again."""
        try:
            record = self._expose_in_light(step, frame)
        except DisplayLostError as error:
            self._wait_out(str(error))
            with suppress(DeviceError):
                self.bench.slm.recover()
            return None
        if record and step.kind == "power" and not self._light_watch.accepts(record):
            self._exclude(self._light_watch.last_good_setting, step.setting - 1)
            self._wait_out("the light is lost: the reference setting has gone dark")
            return None
        return record

    def _expose_in_light(self, step: Step, frame: Frame) -> Record | None:
        """None while the singles say that the light is lost."""
        watch = self._singles_watch
        if watch.witness and not self._is_lit(watch.witness):
            return None
        record = self._expose(step, frame)
        if (witness := watch.doubts(record)) is None or self._is_lit(witness):
            return record
        return None

    def _is_lit(self, witness: Record) -> bool:
        """Count an earlier setting again, without storing it."""
        step = Step(witness.setting, witness.kind, witness.signal, witness.idler)
        again = self._expose(step, self.bench.slm.compose(step.signal, step.idler))
        if self._singles_watch.finds_light(witness, again):
            return True
        if (last := self._last) and last.kind == "measurement":
            self._exclude(last.setting, last.setting)  # The light may have gone while it counted.
        self._wait_out("the light is lost: the singles have gone dark; check the beam and the SLM")
        return False

    def _expose(self, step: Step, frame: Frame) -> Record:
        self.bench.slm.show(frame)
        self._writer.consolidate()  # Here it costs nothing, since the panel is settling.
        self.before_exposure(self._writer.records)
        return count_step(self.bench, step, frame, self.plan.seconds, self.control._cancel)

    def _obey_control(self) -> None:
        if not self.control._cancel.is_set():
            return
        if self.control._ending is None:
            self._set_paused(PAUSED_BY_USER)
        if ending := self._lend_while_paused():
            raise _RunEndedError(*ending)
        self._set_paused(None)

    def _lend_while_paused(self) -> tuple[str, str] | None:
        before, was_used = provenance.described(self.bench), False

        def work() -> bool:
            nonlocal was_used
            is_used = bool(self.while_paused and self.while_paused())
            if is_used and not was_used:  # Mirrors may be touched too, so any look is recorded.
                was_used = True
                self._writer.log(ALIGNED, {})
                self._light_watch, self._singles_watch = LightWatch(), SinglesWatch()
            return is_used

        ending = self.control._wait_while_paused(work if self.while_paused else None)
        now = provenance.described(self.bench)
        if changes := [*provenance.differences("alignment", before["alignment"], now["alignment"])]:
            self._writer.log(BENCH_CHANGED, {"differences": changes, **before}, **now)
        return ending

    def _wait_out(self, reason: str) -> None:
        self._set_paused(reason)
        self.control._cancel.wait(_RETRY_EVERY_S)

    def _set_paused(self, reason: str | None) -> None:
        if reason != self._pause_reason:
            self._pause_reason = reason
            self._writer.log("paused" if reason else "continued", {"reason": reason})
            _publish(self.pause_listeners, reason)

    def _exclude(self, first: int, last: int) -> None:
        known = {n for gap in self.exclusions for n in range(gap.first, gap.last + 1)}
        for is_known, group in groupby(range(first, last + 1), known.__contains__):
            if not is_known:
                gap = list(group)
                exclusion = Exclusion(gap[0], gap[-1], "the light was lost at some time among them")
                self._writer.exclude(exclusion)
                self.exclusions.append(exclusion)


def _ending_for(error: BaseException) -> tuple[str, str]:
    if isinstance(error, KeyboardInterrupt | SystemExit):
        return "stopped", "interrupted from the keyboard or by the system"
    return "failed", str(error) or type(error).__name__


def _publish(listeners: list[Callable[[Any], None]], message: object) -> None:
    for listener in list(listeners):
        try:
            listener(message)
        except Exception as error:
            listeners.remove(listener)
            _log.warning("a listener failed and was dropped; the run goes on: %r", error)
