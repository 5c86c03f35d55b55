"""The kinds of run, their options, and making a plan from options or from a stored run."""

import logging
from collections.abc import Iterable, Iterator
from typing import Any

from drivers.declarations import Option, declared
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


def kinds(*, scripted: bool = False) -> dict[str, type[Plan]]:
    """The default first. Those that only a script can run are left out unless asked for."""
    load_package(__package__)
    ordered = sorted(KINDS.items(), key=lambda each: (each[0] != DEFAULT_KIND, each[0]))
    return {kind: plan for kind, plan in ordered if scripted or not plan.needs_script}


def options_of(plan: type[Plan]) -> Iterator[Option]:
    """Its own come before those that every plan has."""
    fields = plan.model_fields
    shown = (o for o in declared(plan) if fields[o.name].title and o.description)
    return iter(sorted(shown, key=lambda option: option.name in Plan.model_fields))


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
    return plan_from(run.plan | run.arrays, str(run.path))


def plan_from(stored: dict[str, Any], where: str) -> Plan:
    """Nothing is imported on a file's word: its kind has to be known already."""
    kind = stored.get("kind")
    if (plan := kinds(scripted=True).get(str(kind))) is None:
        raise InputError(f"{where} is a run of kind {kind!r}, whose plug-in is not loaded")
    return plan.checked({k: stored[k] for k in plan.model_fields if k in stored}, where)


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
