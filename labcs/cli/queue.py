"""`queue`: runs and calibrations, one after another."""

from pathlib import Path

from labcs.acquisition.queue import Queue
from labcs.cli import options as shared
from labcs.cli.commands import Commands, add_command
from labcs.cli.console import Console, note
from labcs.cli.instruments import show_queue
from labcs.cli.measure import carry_out
from labcs.cli.options import Options
from labcs.errors import InputError


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "queue", _queue)
    parser.epilog = "Add steps in the window, or give --queue to acquire or calibrate."
    parser.add_argument("file", type=Path, metavar="QUEUE.json")
    parser.add_argument("--run", dest="go", action="store_true", help="carry on to its end")
    parser.add_argument("--remove", type=int, metavar="N", help="take out step N; its file stays")
    parser.add_argument("--move", type=int, nargs=2, metavar=("N", "PLACE"), help="reorder")
    shared.add_json(parser)


def _queue(options: Options, console: Console) -> None:
    if not options.file.is_file():
        raise InputError(f"cannot read {options.file}: there is no such file")
    queue = Queue(options.file)
    steps = dict(enumerate(queue.steps, start=1))
    for number in options.remove, *(options.move or ()):
        if number is not None and number not in steps:
            raise InputError(f"the queue has {len(steps)} steps, so there is no step {number}")
    if options.move:
        queue.move(steps[options.move[0]], options.move[1] - 1)
    if options.remove:
        queue.remove(steps[options.remove])
    if options.go:
        try:
            queue._run(carry_out, lambda step: note(f"{step.title}: {step.out}"))
        except BaseException as error:
            error.__notes__ = [f'nothing is lost: carry on with labcs queue "{queue.path}" --run']
            raise
    show_queue(queue, console)
