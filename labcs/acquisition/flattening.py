"""Finding the filter that evens out a spectrum, from counts taken before the run."""

from contextlib import suppress
from functools import partial

import numpy as np

from drivers.bench import Bench
from drivers.errors import CancelledError
from drivers.slm.settings import ARMS
from holograms.arrays import RealArray
from holograms.kets import basis_ket, random_kets
from holograms.modes import mode_text
from labcs.acquisition.benches import count_step
from labcs.acquisition.control import RunControl
from labcs.errors import InputError
from labcs.files.filters import Filter
from labcs.files.records import Record
from labcs.plans.base import MAX_MEASUREMENTS, Plan
from labcs.plans.itinerary import Step

_WANTED_PAIRS, _MOST_REPEATS = 400, 6
_CLEAR = 3.0  # standard errors by which a pair has to stand out from its accidentals
_KETS_FOR_COST = 24


def measured_filter(bench: Bench, plan: Plan, control: RunControl) -> Filter | None:
    """None if the holograms will have none. The bench must be prepared for the plan's modes.

    These counts are not among the run's, so the filter cannot bias what the run finds.
    """
    encoders = bench.slm.encoders
    gains = {arm: np.array(each.gains or [1.0] * len(each.modes)) for arm, each in encoders.items()}
    if not plan.flatten:
        is_sized = any(each.gains for each in encoders.values())
        return Filter(gains={arm: gains[arm].tolist() for arm in ARMS}) if is_sized else None
    if bench.world:
        bench.world.counter.exposure = 4 * MAX_MEASUREMENTS  # Noise that no record shares.
    rates_hz = np.array([_rate_hz(bench, plan, pair, control) for pair in plan.pairs])
    before = _mean_counts(bench, plan, rates_hz)
    for arm, places in zip(ARMS, np.transpose(plan.pairs), strict=True):
        gains[arm][places] *= (rates_hz.min() / rates_hz) ** 0.25
    found = Filter(gains={arm: gains[arm].tolist() for arm in ARMS})
    bench.prepare(plan.modes, found.gains)
    after = _mean_counts(bench, plan, np.full(len(rates_hz), rates_hz.min()))
    return found.changed(pairs_passed=rates_hz.min() / rates_hz.mean(), counts_kept=after / before)


def _rate_hz(bench: Bench, plan: Plan, pair: tuple[int, int], control: RunControl) -> float:
    modes = plan.modes_signal[pair[0]], plan.modes_idler[pair[1]]
    step = Step(0, "measurement", *map(basis_ket, plan.modes[:2], modes))
    frame = bench.slm.compose(step.signal, step.idler)
    count = partial(count_step, bench, step, frame, plan.seconds, control._cancel)
    records: list[Record] = []
    pairs = 0.0
    while pairs < _WANTED_PAIRS and len(records) < _MOST_REPEATS:
        if control._wait_while_paused():
            raise InputError("the run was stopped before its first setting, so it has no file")
        bench.slm.show(frame)
        with suppress(CancelledError):
            records.append(count())
            pairs += records[-1].coincidences - records[-1].accidentals
    if pairs < _CLEAR * (1 + sum(record.coincidences for record in records)) ** 0.5:
        raise InputError(
            "the modes {} and {} give too few pairs to be flattened; leave out the dim modes, "
            "or count for longer".format(*map(mode_text, modes))
        )
    return pairs / sum(record.seconds * record.efficiency for record in records)


def _mean_counts(bench: Bench, plan: Plan, rates_hz: RealArray) -> float:
    """Of random settings, up to a factor. Each hologram is scaled to its own brightest point."""
    kets = [random_kets(0, number, plan.dimensions) for number in range(_KETS_FOR_COST)]
    weights = rates_hz.copy()
    for arm, (encoder, places) in enumerate(
        zip(bench.slm.encoders.values(), np.transpose(plan.pairs), strict=True)
    ):
        shares = np.abs([pair[arm] for pair in kets]) ** 2
        efficiencies = [encoder.encode(pair[arm]).efficiency for pair in kets]
        weights *= (efficiencies @ shares / shares.sum(axis=0))[places]
    return float(weights.sum())
