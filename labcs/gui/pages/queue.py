"""The runs and calibrations that wait their turn."""

from datetime import datetime, timedelta

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem, QWidget

from labcs.acquisition.queue import Queue
from labcs.errors import InputError
from labcs.files.queue_file import QueueContents, QueueStep, read_queue
from labcs.gui import theme
from labcs.gui.notation import duration_text, error_text
from labcs.gui.widgets import Label, button, column, row
from labcs.gui.work.link import BenchLink
from labcs.gui.work.queue_runner import QueueRunner
from labcs.gui.work.runner import Runner

_HEADINGS = "Step", "File", "State", "Takes", "Ends at"
_EMPTY = 'The queue is empty. Use "Add to the queue" under Measure or Calibrate.'


class QueuePage(QWidget):
    def __init__(self, link: BenchLink, runner: Runner, queue: QueueRunner) -> None:
        super().__init__()
        self._link, self._queue = link, queue
        self._stored, self._problem, self._share_done = QueueContents(), "", 0.0
        self.table = QTreeWidget()
        self.table.setRootIsDecorated(False)
        self.table.setAlternatingRowColors(True)
        self.table.setHeaderLabels(_HEADINGS)
        header = self.table.header()
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        header.setStretchLastSection(False)
        self.summary, self.overnight = Label(size_px=20, wrap=True), Label(wrap=True)
        self.overnight.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        command = (
            f'With this window closed, the same queue runs by: labcs queue "{queue.path}" --run'
        )
        self.overnight.show_text(command, theme.MUTED)
        self.run_button = button("&Start the queue", "Go on to its end", queue.start, primary=True)
        self.stop_button = button("S&top", "Stop it; the step can be resumed", queue.stop)
        self.up_button = button("Move &up", "One place earlier", lambda: self._move(-1))
        self.down_button = button("Move &down", "One place later", lambda: self._move(1))
        self.remove_button = button("Re&move", "Take it out; its file stays", self._remove)
        self.clear_button = button("&Clear the finished", "Their files stay", self._clear)
        tools = self.up_button, self.down_button, self.remove_button, self.clear_button
        foot = row((self.summary, 1), self.run_button, self.stop_button)
        self.setLayout(column(row(*tools, None), (self.table, 1), foot, self.overnight))
        queue.changed.connect(self._read)
        link.changed.connect(self._refresh)
        link.calibrating.connect(lambda name, done, total: self._advance(done / max(total, 1)))
        runner.progressed.connect(
            lambda done, _: self._advance(done / runner.current.plan.total if runner.current else 0)
        )
        self.table.currentItemChanged.connect(self._enable)
        self._clock = QTimer(self, interval=2000)
        self._clock.timeout.connect(lambda: self._refresh() if self.isVisible() else None)
        self._clock.start()
        self._read()

    @property
    def waiting(self) -> int:
        return len(self._stored.unfinished)

    def showEvent(self, event: object) -> None:
        self._read()  # The command line may have changed it.

    @property
    def _place(self) -> int:
        return self.table.currentIndex().row()

    def _is_under_way(self, step: QueueStep) -> bool:
        current = self._queue.step
        return bool(current and current.number == step.number and self._link.activity)

    def _move(self, by: int) -> None:
        place, steps = self._place, self._stored.steps
        if self._queue.edit(lambda queue: queue.move(steps[place], place + by)):
            self.table.setCurrentItem(self.table.topLevelItem(place + by))  # type: ignore[arg-type]

    def _remove(self) -> None:
        step = self._stored.steps[self._place]
        self._queue.edit(lambda queue: queue.remove(step))

    def _clear(self) -> None:
        def clear(queue: Queue) -> None:
            for step in queue.steps:
                if step.state == "done":
                    queue.remove(step)

        self._queue.edit(clear)

    def _advance(self, share_done: float) -> None:
        self._share_done = min(share_done, 1.0)

    def _read(self) -> None:
        try:
            self._stored, self._problem = read_queue(self._queue.path), ""
        except InputError as error:
            self._stored, self._problem = QueueContents(), error_text(error)
        self._refresh()

    def _refresh(self) -> None:
        steps, status, left_s = self._stored.steps, self._link.status, 0.0
        settle_s = (status.calibration.alignment if status else self._stored).settle_s
        speed = (status and status.config.simulation.speed) or 1
        while self.table.topLevelItemCount() > len(steps):
            self.table.takeTopLevelItem(len(steps))
        for place, step in enumerate(steps):
            is_active, takes_s = self._is_under_way(step), step.duration_s(settle_s) / speed
            left_s += takes_s * (1 - self._share_done * is_active)
            state = "under way" if is_active else step.state.replace("started", "interrupted")
            times = duration_text(takes_s), f"{datetime.now() + timedelta(seconds=left_s):%a %H:%M}"
            texts = (
                f"{place + 1}. {step.title}",
                step.out.name,
                state,
                *times[: 2 * (state != "done")],
            )
            item = self.table.topLevelItem(place) or QTreeWidgetItem(self.table)
            for at, text in enumerate((*texts, "", "")[: len(_HEADINGS)]):
                item.setText(at, text and f"{text}    ")
        self._show_summary(left_s)
        self._enable()

    def _show_summary(self, left_s: float) -> None:
        end = f"{datetime.now() + timedelta(seconds=left_s):%A at %H:%M}"
        if self._problem or not self.waiting:
            text = self._problem or ("Every step is done." if self._stored.steps else _EMPTY)
        elif self._queue.running:
            text = f"About {duration_text(left_s)} left. It should end on {end}."
        else:
            text = (
                f"About {duration_text(left_s)} of bench time. Started now, it would end on {end}."
            )
            text += " Connect a bench to start." * (self._link.status is None)
        self.summary.show_text(text, theme.ALARM if self._problem else theme.TEXT)

    def _enable(self) -> None:
        steps, place = self._stored.steps, self._place
        is_free = 0 <= place < len(steps) and not self._is_under_way(steps[place])
        self.up_button.setEnabled(is_free and place > 0)
        self.down_button.setEnabled(is_free and place < len(steps) - 1)
        self.remove_button.setEnabled(is_free)
        self.clear_button.setEnabled(self.waiting < len(steps))
        self.run_button.setEnabled(self._link.idle and self.waiting > 0 and not self._queue.running)
        self.stop_button.setEnabled(self._queue.running)
