"""The one thread that touches the instruments."""

from collections.abc import Callable
from queue import SimpleQueue
from threading import Event, Thread


class BenchThread:
    """Carries out tasks in order. Neither a task nor `when_idle` may raise.

    `when_idle` is called after each batch of tasks, and again for as long as it returns true. Its
    event is set when a task wants the bench at once.
    """

    def __init__(self, when_idle: Callable[[Event], bool]) -> None:
        self._when_idle = when_idle
        self._tasks: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._wanted = Event()
        # A daemon, so that a driver that hangs cannot keep the program alive.
        Thread(target=self._serve, name="labcs-bench", daemon=True).start()

    def submit(self, task: Callable[[], None], *, interrupt: bool = True) -> None:
        self._tasks.put(task)
        if interrupt:
            self._wanted.set()

    def finish(self) -> None:
        self._tasks.put(None)

    def _serve(self) -> None:
        occupied = False
        while True:
            batch = [] if occupied else [self._tasks.get()]
            self._wanted.clear()
            batch += [self._tasks.get() for _ in range(self._tasks.qsize())]
            for task in batch:
                if task is None:
                    return
                task()
            occupied = self._when_idle(self._wanted)
