"""The kinds of run, their options, and making a plan from options or from a stored run."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from drivers.settings import suggestion
from holograms.bases import ModeSet, spatial_basis
from holograms.modes import Mode, ascending, checked_modes
from labcs.discovery import load_package
from labcs.errors import InputError
from labcs.files.run_file import Run
from labcs.plans.base import KINDS, PAPER_DIMENSION, Plan

DEFAULT_KIND = "random"

ModeChoice = Iterable[Mode | str] | None

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Option:
    """A plan's field, as a flag or a form needs it."""

    name: str
    title: str
    description: str
    type: type  # bool, int, float or str; any other is read from a file
    default: Any  # None if it may be left out
    choices: tuple[str, ...]
    least: float | None
    most: float | None

    @property
    def is_file(self) -> bool:
        return self.type not in (bool, int, float, str)


def kinds(*, scripted: bool = False) -> dict[str, type[Plan]]:
    """The default first. Those that only a script can run are left out unless asked for."""
    load_package(__package__)
    ordered = sorted(KINDS.items(), key=lambda each: (each[0] != DEFAULT_KIND, each[0]))
    return {kind: plan for kind, plan in ordered if scripted or not plan.needs_script}


def options_of(plan: type[Plan]) -> Iterator[Option]:
    """Its own come before those that every plan has."""
    for name, field in sorted(plan.model_fields.items(), key=lambda f: f[0] in Plan.model_fields):
        if not (field.title and field.description):
            continue
        kind: Any = field.annotation
        if get_origin(kind) in (Union, UnionType):
            kind = next(each for each in get_args(kind) if each is not NoneType)
        choices = get_args(kind) if get_origin(kind) is Literal else ()
        least, most = (
            next((getattr(each, end) for each in field.metadata if hasattr(each, end)), None)
            for end in ("ge", "le")
        )
        default = None if field.is_required() or field.default_factory else field.default
        kind = str if choices else kind
        yield Option(name, field.title, field.description, kind, default, choices, least, most)


def make_plan(
    dim: int | None = None,
    modes: ModeChoice = None,
    modes_idler: ModeChoice = None,
    *,
    basis: str | None = None,
    kind: str | None = None,
    **options: Any,
) -> Plan:
    """A plan from a dimension or a list of modes. Options that are None keep their defaults."""
    known = kinds(scripted=True)
    given = {name: value for name, value in options.items() if value is not None}
    if kind is None:
        kind = next((name for name in known if known[name].implied_by in given), DEFAULT_KIND)
    if kind not in known:
        raise InputError(f"unknown kind {kind!r}{suggestion(kind, list(kinds()))}")
    plan = known[kind]
    if "measurements" not in plan.model_fields and given.pop("measurements", None) is not None:
        _log.warning("a %s run has a fixed set of settings, so measurements is ignored", kind)
    for name in given.keys() - plan.model_fields.keys():
        if owners := [other for other in known if name in known[other].model_fields]:
            raise InputError(f"{name} is an option of {', '.join(owners)}, and not of {kind}")
    is_open = all(each is None for each in (dim, modes, modes_idler))
    implied = is_open and plan.implied_modes(given | {"basis": basis})
    signal, idler, family = implied or chosen_modes(dim, modes, modes_idler, basis)
    return plan.checked(
        {"modes_signal": signal, "modes_idler": idler, "basis": family.name} | given
    )


def stored_plan(run: Run) -> Plan:
    """Nothing is imported on the file's word: its kind has to be known already."""
    kind = run.plan.get("kind")
    if (plan := kinds(scripted=True).get(str(kind))) is None:
        raise InputError(f"{run.path} is a run of kind {kind!r}, whose plug-in is not loaded")
    stored = run.plan | run.arrays
    return plan.checked({k: stored[k] for k in plan.model_fields if k in stored}, str(run.path))


def chosen_modes(
    dim: int | None, modes: ModeChoice, modes_idler: ModeChoice, basis: str | None = None
) -> ModeSet:
    """The idler has the signal's modes unless it is given its own."""
    family = spatial_basis(basis)
    if modes is None:
        signal = family.first_modes(PAPER_DIMENSION if dim is None else dim)
    else:
        signal = ascending(checked_modes(modes))
        if dim not in (None, len(signal)):
            raise InputError(f"the dimension is {dim}, but {len(signal)} modes are listed")
    idler = signal if modes_idler is None else ascending(checked_modes(modes_idler))
    family.check(signal + idler)
    return ModeSet(signal, idler, family)
