"""The pictures of a state. Of the measurements, only the modes are used."""

from dataclasses import replace

import numpy as np

from holograms.arrays import IntArray
from holograms.bases.base import strongest_line
from holograms.modes import ascending, ascending_places, indices, plainest
from labcs.panels import Bars, DensityMatrix, Side, Submatrix
from labcs.tomography import merit
from labcs.tomography.measurements import Measurements
from labcs.tomography.state import State

_MOST_ROWS = 625
# A block holds the state when it has this share of Tr rho^2, to which white noise adds little.
_HELD_SHARE_OF_PURITY = 0.8


def density_panel(state: State, data: Measurements, is_determined: bool) -> DensityMatrix:
    return DensityMatrix(_whole(state, data), _block(state, data), is_determined)


def _whole(state: State, data: Measurements) -> Submatrix:
    populations = state.populations().ravel()
    shown = np.sort(np.argsort(-populations, kind="stable")[:_MOST_ROWS])
    if len(shown) == len(populations):
        return _submatrix(state, data, shown, "The whole density matrix")
    return _submatrix(state, data, shown, f"The {len(shown)} fullest rows")


def _block(state: State, data: Measurements) -> Submatrix | None:
    populations = state.populations().ravel()
    name, values = next(iter(data.basis.conserved(data.modes_signal, data.modes_idler).items()))
    # Among equally full bands, as in white noise, the longest is taken.
    line, is_on_line = strongest_line(name, values, populations + 1e-9)
    band, ranks = np.flatnonzero(is_on_line), np.argsort(ascending_places(data.modes_signal))
    band = band[np.argsort(ranks[band // data.dimensions[1]], kind="stable")]
    if not 2 <= len(band) <= _MOST_ROWS:
        return None
    block = _submatrix(state, data, band, f"The block {line}")
    purity = np.linalg.norm(block.values) ** 2
    return replace(block, is_fair=bool(purity >= _HELD_SHARE_OF_PURITY * merit.purity(state)))


def _submatrix(state: State, data: Measurements, rows: IntArray, caption: str) -> Submatrix:
    values = state.block(rows)
    arms = {"signal": data.modes_signal, "idler": data.modes_idler}
    places = dict(zip(arms, np.divmod(rows, data.dimensions[1]), strict=True))
    named = [arm for arm in arms if len(arms[arm]) > 1] or list(arms)
    labels = [[data.basis.label(arms[arm][at]) for at in places[arm]] for arm in named]
    side = Side(
        ", ".join(f"{arm} {data.basis.symbol(arms[arm])}" for arm in named),
        tuple(map(", ".join, zip(*labels, strict=True))),
    )
    if len(rows) < data.joint_dimension:
        caption += f"; {max(0.0, 100 - 100 * values.trace().real):.1f} % of the weight lies outside"
    return Submatrix(values, side, caption)


def spectrum_panel(state: State, data: Measurements) -> Bars:
    populations = state.populations()
    arms = {
        "signal": dict(zip(map(indices, data.modes_signal), populations.sum(axis=1), strict=True)),
        "idler": dict(zip(map(indices, data.modes_idler), populations.sum(axis=0), strict=True)),
    }
    # An arm with one mode has nothing to show, and would dwarf the other.
    arms = {arm: shares for arm, shares in arms.items() if len(shares) > 1} or arms
    pairs = ascending({mode for shares in arms.values() for mode in shares})
    heights = {arm: np.array([of.get(indices(m), 0.0) for m in pairs]) for arm, of in arms.items()}
    modes = plainest(pairs)
    side = Side(data.basis.symbol(modes), tuple(map(data.basis.label, modes)))
    return Bars(data.basis.spectrum_title, side, "probability", heights)
