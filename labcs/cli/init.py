"""`init`: describing a bench, trying each of its devices, and writing the bench file."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

from drivers import setup
from drivers.atomic import check_destination
from drivers.doctor.computer import serial_ports, usable_screens
from drivers.doctor.devices import check_bench
from drivers.errors import InputError
from drivers.settings import suggestion
from labcs.cli import options as shared
from labcs.cli.commands import Commands, add_command
from labcs.cli.console import Console, note
from labcs.cli.instruments import finding_lines
from labcs.cli.options import Options


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "init", _init)
    parser.epilog = "In a terminal, it asks for whatever is left out."
    for flag, device in ("--slm", "slm"), ("--idler-slm", "slm"), ("--counter", "counter"):
        text = (
            "if the idler has its own" if "idler" in flag else ", ".join(setup.drivers_for(device))
        )
        parser.add_argument(flag, metavar="DRIVER", help=text)
    parser.add_argument("--port", help="the counter's serial port, VISA resource or serial number")
    parser.add_argument("--screen", help="the name or number of the SLM's screen")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="TABLE.KEY=VALUE",
        help="any other setting, such as counter.window_ns=10 or slm.idler_panel.screen=2",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="BENCH.toml", help="a new file")
    shared.add_overwrite(parser)
    shared.add_json(parser)


def _init(options: Options, console: Console) -> None:
    check_destination(options.out, overwrite=options.overwrite)
    is_asking = None in (options.slm, options.counter)
    drivers = {
        "slm": options.slm,
        setup.SECOND_PANEL: options.idler_slm,
        "counter": options.counter,
    }
    for device in "slm", "counter":
        drivers[device] = drivers[device] or _asked(f"--{device}", setup.drivers_for(device))
    texts: dict[str, dict[str, str]] = {device: {} for device in drivers if drivers[device]}
    for setting in options.set:
        key, equals, value = setting.partition("=")
        device, _, name = key.strip().rpartition(".")
        if not equals or device not in texts:
            raise InputError(
                f"--set takes a key of {' or '.join(texts)}, as in counter.window_ns=10"
            )
        texts[device][name] = value
    if options.screen is not None:
        texts["slm"]["screen"] = options.screen
    changes = {
        device: _values(device, drivers[device], given, options.port, is_asking)
        for device, given in texts.items()
    }
    text = setup.with_paths_anchored(setup.edited("", changes), Path.cwd())
    setup.write_bench(text, options.out, overwrite=options.overwrite)
    note(f"wrote {options.out}; trying each device")
    findings = list(check_bench(options.out))[1:]
    values = {"bench": str(options.out), "ok": all(each.ok for each in findings)}
    console.result(values | {"findings": list(map(asdict, findings))}, finding_lines(findings))


def _values(
    device: str, driver: str, given: dict[str, str], port: str | None, is_asking: bool
) -> dict[str, Any]:
    known = {option.name: option for option in setup.options_for(device, driver)}
    if device == "counter" and port is not None:
        if not (keys := [key for key in ("port", "resource", "serial") if key in known]):
            raise InputError(f"the counter {driver!r} has no port, so leave out --port")
        given[keys[0]] = port
    if unknown := min(given.keys() - known.keys(), default=None):
        hint = suggestion(unknown, list(known))
        raise InputError(f"{device}: the driver {driver!r} has no key {unknown!r}{hint}")
    for name, option in known.items():
        if name in given:
            continue
        if name == "screen" and is_asking:
            given[name] = _asked("--screen", list(usable_screens()))
        elif name in ("port", "resource"):
            given[name] = _asked("--port", list(serial_ports()))
        elif option.is_required or (is_asking and name in ("window_ns", "wavelength_nm")):
            given[name] = _asked(f"--set {device}.{name}", [], option.default)
    return {"driver": driver} | {name: setup.typed(known[name], given[name]) for name in given}


def _asked(flag: str, choices: list[str], default: object = None) -> str:
    if not (sys.stdin and sys.stdin.isatty()):
        raise InputError(f"{flag} is needed" + f"; there is {', '.join(choices)}" * bool(choices))
    for number, each in enumerate(choices, start=1):
        note(f"  {number}. {each}")
    hint = " (a number above, or a name)" if choices else f" [{default}]" * (default is not None)
    while True:
        print(f"{flag.split()[-1].lstrip('-')}{hint}: ", end="", file=sys.stderr, flush=True)
        if not (line := sys.stdin.readline()):
            raise InputError(f"{flag} is needed")
        if (answer := line.strip()).isdecimal() and 1 <= int(answer) <= len(choices):
            return choices[int(answer) - 1]
        if answer or default is not None:
            return answer
