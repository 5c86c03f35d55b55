"""Flags that several commands share, and what they mean."""

import argparse
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import fields
from math import isqrt
from pathlib import Path
from typing import Any

from drivers.bench_file import BenchConfig, load_bench
from drivers.declarations import Option
from holograms.arrays import ComplexArray
from holograms.bases import BASES
from holograms.modes import Mode, parse_modes
from labcs.errors import InputError
from labcs.files.importers import ReadOptions, read_state
from labcs.plans.base import PAPER_DIMENSION, Plan
from labcs.plans.catalogue import DEFAULT_KIND, kinds, make_plan, options_of
from labcs.tomography.targets import TARGET_NAMES, Target, TargetChoice

Parser = argparse.ArgumentParser
Options = argparse.Namespace

# flag: (key of the [simulation] table, type, placeholder, help)
_SIMULATION_FLAGS = {
    "--mean-counts": ("mean_counts", float, "N", "coincidences a second per random setting (300)"),
    "--misalign": ("misalign_seed", int, "SEED", "draw hidden alignment errors from this seed"),
    "--white-noise": ("white_noise", float, "SHARE", "mix in this share of white noise"),
    "--dephasing": ("dephasing", float, "SHARE", "dephase this share of the state"),
    "--speed": ("speed", float, "FACTOR", "sleep, running this many times faster than real time"),
}
_PLAN_PREFIX = "plan."  # keeps the options of plans apart from the commands' own


def add_json(parser: Parser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")


def add_overwrite(parser: Parser) -> None:
    parser.add_argument("--overwrite", action="store_true", help="replace the output if it exists")


def add_queue(parser: Parser) -> None:
    parser.add_argument(
        "--queue", type=Path, metavar="QUEUE.json", help="add it to this queue, to be run later"
    )


def add_bench(parser: Parser, *, required: bool = True, state: bool = True) -> None:
    choice = parser.add_mutually_exclusive_group(required=required)
    choice.add_argument("--simulate", action="store_true", help="use the simulated bench")
    choice.add_argument("--bench", type=Path, metavar="BENCH.toml", help="use this bench file")
    parser.add_argument("--calibration", type=Path, metavar="CAL.toml", help="apply this file")
    add_simulation(parser, state=state)


def add_simulation(parser: Parser, *, state: bool = True) -> None:
    group = parser.add_argument_group("on the simulated bench")
    group.add_argument(
        "--realistic",
        action="store_true",
        help="a crystal and an imperfect panel, with their own truth",
    )
    for flag, (key, kind, placeholder, text) in _SIMULATION_FLAGS.items():
        group.add_argument(flag, dest=key, type=kind, metavar=placeholder, help=text)
    if state:
        group.add_argument(
            "--state", type=Path, metavar="FILE.npy", help="the exact ket or density matrix emitted"
        )


def chosen_bench(options: Options) -> BenchConfig:
    path = getattr(options, "bench", None)
    config = BenchConfig() if path is None else load_bench(path)
    state = getattr(options, "state", None)
    if state and (options.white_noise or options.dephasing):
        raise InputError("--state is emitted exactly, so noise cannot be mixed into it")
    if state and config.counter.driver != "simulated":
        raise InputError("--state needs the simulated bench")
    given = {"--realistic": ("realistic", options.realistic or None)}
    given |= {flag: (key, getattr(options, key)) for flag, (key, *_) in _SIMULATION_FLAGS.items()}
    for flag, (key, value) in given.items():
        if value is None:
            continue
        if config.counter.driver != "simulated":
            raise InputError(f"{flag} needs the simulated bench")
        try:
            config = config.with_simulation(**{key: value})
        except InputError as error:
            raise InputError(f"{flag}: {str(error).removeprefix(f'{key}: ')}") from None
    return config


def chosen_state(options: Options) -> ComplexArray | None:
    return None if options.state is None else read_state(options.state)


def add_modes(parser: Parser) -> None:
    titles = "; ".join(f"{name}: {basis.title}" for name, basis in BASES.items())
    parser.add_argument("--basis", choices=list(BASES), help=f"{titles} (default lg)")
    parser.add_argument(
        "--dim", type=int, help=f"how many of the lowest modes an arm (default {PAPER_DIMENSION})"
    )
    parser.add_argument(
        "--modes",
        type=_modes,
        metavar="L,L,...",
        help="such as -2,0,2 or -3..3; with a second index, such as -1:0,-1:1 or -2..2:0..1",
    )
    parser.add_argument(
        "--modes-idler", type=_modes, metavar="L,L,...", help="the idler's modes, if they differ"
    )


def add_plan_options(parser: Parser, plans: Iterable[type[Plan]], *names: str) -> None:
    """A flag for each of these plans' options, or for the named ones alone."""
    plans = list(plans)
    by_name: dict[str, dict[Option, list[str]]] = defaultdict(dict)
    for plan in plans:
        for option in options_of(plan):
            by_name[option.name].setdefault(option, []).append(plan.kind)
    for name in names or by_name:
        texts = []
        for option, owners in by_name[name].items():
            whose = "" if len(owners) == len(plans) else f"{', '.join(owners)}: "
            is_plain = option.default is None or option.type is bool
            texts.append(
                whose + option.description + f" (default {option.default})" * (not is_plain)
            )
        flag: dict[str, Any] = {"help": "; ".join(texts).replace("%", "%%"), "default": None}
        if option.type is bool:
            flag["action"] = argparse.BooleanOptionalAction if option.default else "store_true"
        else:
            flag["type"] = option.type if option.type in (int, float) else str
            flag["metavar"] = (
                "FILE" if option.is_file else "|".join(map(str, option.choices)) or name.upper()
            )
        try:
            parser.add_argument("--" + name.replace("_", "-"), dest=_PLAN_PREFIX + name, **flag)
        except argparse.ArgumentError:
            raise InputError(f"a plan's option cannot be named {name}; rename it") from None


def add_usual_options(parser: Parser, *names: str) -> None:
    """Those of the default kind of run."""
    add_plan_options(parser, [kinds()[DEFAULT_KIND]], *names)


def plan_options(options: Options) -> dict[str, Any]:
    named = {name: value for name, value in vars(options).items() if name.startswith(_PLAN_PREFIX)}
    return {name.removeprefix(_PLAN_PREFIX): value for name, value in named.items()}


def chosen_plan(options: Options, state: ComplexArray | None = None, **given: Any) -> Plan:
    """With no modes given, a given state sets the dimension."""
    dim, given = options.dim, plan_options(options) | given
    square = state is not None and isqrt(len(state)) ** 2 == len(state)
    if state is not None and square and (dim, options.modes, options.modes_idler) == (None,) * 3:
        dim = isqrt(len(state))
    return make_plan(dim, options.modes, options.modes_idler, basis=options.basis, **given)


def plan_was_given(options: Options) -> bool:
    others = options.dim, options.modes, options.modes_idler, options.basis, options.state
    return any(value is not None for value in (*others, *plan_options(options).values()))


def add_target(parser: Parser) -> None:
    parser.add_argument(
        "--target",
        metavar="default|nearest|best|FILE",
        help="what the fidelity refers to: the sum of |-l, l> or |m, m>, the nearest maximally "
        "entangled state after local phases, the nearest after any local rotation, or a ket in "
        "a file (default: the data's own, else 'default')",
    )


def chosen_target(options: Options) -> TargetChoice:
    if options.target in (None, *TARGET_NAMES):
        return options.target
    path = Path(options.target)
    if not path.exists():
        raise InputError(
            f"--target takes default, nearest, best or a file, and {path} does not exist"
        )
    return Target.from_ket(read_state(path), f"the ket in {path.name}")


def add_reading(parser: Parser, *, measures: bool = False) -> None:
    """In a command that also `measures`, --basis belongs to the plan."""
    group = parser.add_argument_group("reading other programs' files")
    for option in fields(ReadOptions):
        if measures and option.name == "basis":
            continue
        group.add_argument(
            "--" + option.name.replace("_", "-"),
            metavar="|".join(option.metadata.get("choices", ())) or "TEXT",
            help=option.metadata["help"].replace("%", "%%"),
        )


def chosen_reading(options: Options, *, measures: bool = False) -> ReadOptions:
    given = {each.name: getattr(options, each.name, None) for each in fields(ReadOptions)}
    reading = ReadOptions(**given | {"basis": None} if measures else given)
    if options.file is None and reading != ReadOptions():
        raise InputError("the options for reading other programs' files need a FILE")
    return reading


def _modes(text: str) -> list[Mode]:
    try:
        return parse_modes(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
