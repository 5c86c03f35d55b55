"""Parsing a command, running it, and turning whatever goes wrong into one line and a status."""

import argparse
import io
import logging
import re
import signal
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout
from difflib import get_close_matches
from importlib import import_module
from typing import NoReturn

from drivers.errors import DeviceError
from labcs.cli.commands import COMMANDS, HARDWARE_FAULT, add_command
from labcs.errors import InputError, StorageError

_STATUSES: dict[type[BaseException], int] = {
    InputError: 2,
    DeviceError: HARDWARE_FAULT,
    StorageError: 4,
    KeyboardInterrupt: 130,
}
_INTERNAL_ERROR = 1


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: object) -> None:
        # An abbreviation would stop working as soon as a later release added a similar flag.
        super().__init__(allow_abbrev=False, **options)  # type: ignore[arg-type]

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if sys.stderr is None:  # Closed by the caller, or under pythonw on Windows.
        sys.stderr = io.StringIO()
    try:
        if (options := _parsed(_with_mode_lists_joined(arguments))) is None:
            return 0
        from labcs.cli.console import Console

        console = Console(sys.stdout, as_json=getattr(options, "json", False))
        with _process_set_up(debug="--debug" in arguments):
            return options.run(options, console) or 0
    except (Exception, KeyboardInterrupt) as error:
        if "--debug" in arguments:
            raise
        return _report(error)


def _parsed(arguments: list[str]) -> argparse.Namespace | None:
    """None if there was only the help to show. Only the named command's module is imported."""
    name = next((each for each in arguments if not each.startswith("-")), None)
    if name is not None and name not in COMMANDS:
        raise InputError(
            f"there is no command {name!r}{_nearest(name, COMMANDS)} (see labcs --help)"
        )
    parser = _Parser(prog="labcs", description="Measure the state of two photons entangled in OAM.")
    parser.add_argument("--version", action="version", version=_version(arguments))
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    if name is not None:
        import_module(f"labcs.cli.{COMMANDS[name][0]}").add_commands(commands)
    for other in COMMANDS:
        if other not in commands.choices:
            add_command(commands, other, None)
    for each in parser, *commands.choices.values():
        each.add_argument("--debug", action="store_true", help="show a traceback on errors")
    options, unknown = parser.parse_known_args(arguments)
    if unknown:
        own = commands.choices.get(name or "", parser)
        hint = _nearest(unknown[0].partition("=")[0], own._option_string_actions)
        own.error(f"unrecognized arguments: {' '.join(unknown)}{hint}")
    if name is None:
        parser.print_help()
    return None if name is None else options


def _nearest(word: str, known: Iterable[str]) -> str:
    return "".join(
        f"; did you mean {each}?" for each in get_close_matches(word.lower(), [*known], 1)
    )


def _version(arguments: list[str]) -> str:
    if "--version" not in arguments:
        return ""
    return f"labcs {import_module('importlib.metadata').version('labcs')}"


def _with_mode_lists_joined(arguments: list[str]) -> list[str]:
    """argparse would take the -2,0,2 of `--modes -2,0,2` for a flag."""
    joined: list[str] = []
    for argument in arguments:
        flag = joined[-1].partition("=")[0] if joined else ""
        if flag in ("--modes", "--modes-idler") and re.fullmatch(r"[-+\d][-+\d,.: ]*", argument):
            joined[-1] += ("," if "=" in joined[-1] else "=") + argument
        else:
            joined.append(argument)
    return joined


@contextmanager
def _process_set_up(*, debug: bool) -> Iterator[None]:
    from labcs.cli.console import StderrHandler

    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # A legacy console lacks many letters.
    with ExitStack() as restore:
        # Only the console may write results; a vendor's library may print what it likes.
        restore.enter_context(redirect_stdout(sys.stderr))
        handler = StderrHandler(logging.DEBUG if debug else logging.WARNING)
        logging.getLogger().addHandler(handler)
        restore.callback(logging.getLogger().removeHandler, handler)
        if threading.current_thread() is threading.main_thread():
            previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
            restore.callback(signal.signal, signal.SIGTERM, previous)
        yield


def _report(error: BaseException) -> int:
    status = next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), None)
    if isinstance(error, KeyboardInterrupt):
        message = "interrupted"
    elif status is None:
        message = f"unexpected {type(error).__name__}: {error} (--debug shows where)"
    else:
        message = str(error)
    text = "; ".join([message, *getattr(error, "__notes__", ())])
    print("labcs:", " ".join(text.splitlines()), file=sys.stderr)
    return status or _INTERNAL_ERROR
