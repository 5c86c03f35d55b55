"""True states and simulated counts for the benchmarks, computed without the estimator's code."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from benchmarks.designs import DESIGNS, Kets, random_kets
from holograms.arrays import ComplexArray, RealArray
from holograms.modes import conserving_pairs, modes_for_dimension
from labcs.tomography.measurements import Measurements
from labcs.tomography.state import State


@dataclass(frozen=True, eq=False)
class Source:
    """A mixture of kets and white noise, on two arms of one dimension."""

    kets: ComplexArray  # rank x d x d; a ket's squared norm is its weight
    white: float = 0.0

    @property
    def dimension(self) -> int:
        return self.kets.shape[1]

    @property
    def rows(self) -> ComplexArray:
        return self.kets.reshape(len(self.kets), -1)

    def dense(self) -> ComplexArray:
        size = self.dimension**2
        return self.rows.T @ self.rows.conj() + self.white * np.eye(size) / size

    def probabilities(self, signal: ComplexArray, idler: ComplexArray) -> RealArray:
        total = np.full(len(signal), self.white / self.dimension**2)
        for kets in [self.kets] if len(signal) == 1 else self.kets[:, None]:  # to bound the memory
            total += (np.abs((signal.conj() @ kets * idler.conj()).sum(axis=2)) ** 2).sum(axis=0)
        return total

    def overlap(self, ket: ComplexArray) -> float:
        return float((np.abs(self.rows @ ket.conj()) ** 2).sum() + self.white / len(ket))

    def purity(self) -> float:
        coherent = (np.abs(self.rows @ self.rows.conj().T) ** 2).sum()
        return float(coherent + self.white * (2 - self.white) / self.dimension**2)

    def figures(self, ket: ComplexArray | None) -> dict[str, float]:
        """By dense textbook algebra, under the names that a result gives them."""
        rho, size = self.dense(), self.dimension
        values = np.clip(np.linalg.eigvalsh(rho), 1e-300, None)
        transposed = rho.reshape((size,) * 4).swapaxes(1, 3).reshape(rho.shape)
        figures = {
            "purity": self.purity(),
            "entropy_bits": float(-values @ np.log2(values)),
            "negativity": float(np.abs(np.linalg.eigvalsh(transposed)).sum() - 1) / 2,
        }
        if size == 2:
            flip = np.fliplr(np.diag([-1, 1, 1, -1]))
            roots = np.sort(np.abs(np.linalg.eigvals(rho @ flip @ rho.conj() @ flip))) ** 0.5
            figures["concurrence"] = max(0.0, float(2 * roots[-1] - roots.sum()))
        return figures if ket is None else figures | {"fidelity": self.overlap(ket)}

    def fidelity(self, estimate: State) -> float:
        """Uhlmann's fidelity, squared."""
        # Outside the span of their kets both states are multiples of the identity.
        basis = np.linalg.qr(np.hstack([self.rows.T, estimate.factor]))[0]
        size, inside = basis.shape
        floor = self.white / size
        truth, factor = basis.conj().T @ self.rows.T, basis.conj().T @ estimate.factor
        values, vectors = np.linalg.eigh(truth @ truth.conj().T)
        root = vectors * np.sqrt(np.maximum(values, 0) + floor)
        other = np.hstack([factor, np.sqrt(estimate.floor) * np.eye(inside)])
        overlap = np.linalg.svd(root.conj().T @ other, compute_uv=False).sum()
        return min(float(overlap + (size - inside) * np.sqrt(floor * estimate.floor)) ** 2, 1.0)


def down_conversion(dimension: int, width: float = 36, pump_l: int = 0) -> ComplexArray:
    """Amplitudes exp(-l^2 / width) on l_signal + l_idler = pump_l, as a d x d table."""
    modes = modes_for_dimension(dimension)
    table = np.zeros((dimension, dimension), complex)
    for row, column in conserving_pairs(modes, modes, pump_l):
        table[row, column] = np.exp(-((modes[row] - pump_l / 2) ** 2) / width)
    return table / np.linalg.norm(table)


def maximally_entangled(dimension: int) -> ComplexArray:
    return down_conversion(dimension, np.inf).ravel()


def mixture(*parts: tuple[float, ComplexArray], white: float = 0.0) -> Source:
    """From (weight, kets) pairs. Each part's kets are scaled to that weight together."""
    scaled = [np.sqrt(weight) * kets / np.linalg.norm(kets) for weight, kets in parts]
    return Source(np.vstack([kets.reshape(-1, *kets.shape[-2:]) for kets in scaled]), white)


def _dephased(table: ComplexArray) -> ComplexArray:
    places = np.flatnonzero(table)
    kets = np.zeros((len(places), table.size), complex)
    kets[np.arange(len(places)), places] = table.flat[places]
    return kets.reshape(-1, *table.shape)


def _bench(dimension: int) -> Source:
    ket = down_conversion(dimension, 64)
    shifts = [np.eye(dimension, k=step) for step in (1, -1)]
    leaks = [(0.015, leak) for shift in shifts for leak in (shift @ ket, ket @ shift)]
    return mixture((0.85, ket), (0.05, _dephased(ket)), *leaks, white=0.04)


def _wandering(rng: np.random.Generator, dimension: int) -> ComplexArray:
    """Twelve copies of a pure state, each with neighbouring l mixed a little in one arm."""
    couplings = 0.13 * rng.normal(size=(12, 2 * dimension - 2)).view(complex)
    generators = (np.diag(row, 1) - np.diag(row.conj(), -1) for row in couplings)
    return np.array([expm(generator) @ down_conversion(dimension, 64) for generator in generators])


def _haar(rng: np.random.Generator, dimension: int, rank: int = 1) -> ComplexArray:
    return random_kets(rng, rank, dimension**2).reshape(rank, dimension, dimension)


def _scattered(rng: np.random.Generator, dimension: int) -> ComplexArray:
    ket = np.zeros(dimension**2, complex)
    ket[rng.choice(dimension**2, dimension, replace=False)] = random_kets(rng, 1, dimension)
    return ket.reshape(dimension, dimension)


def _phase_diffused(rng: np.random.Generator, dimension: int) -> ComplexArray:
    angles = rng.normal(0, 1.5 / dimension, size=(40, 1, 1))
    return down_conversion(dimension) * np.exp(1j * angles * np.arange(dimension))


def _misaligned(rng: np.random.Generator, dimension: int) -> ComplexArray:
    leak = np.eye(dimension) + 0.15 * (np.eye(dimension, k=1) - np.eye(dimension, k=-1))
    return leak @ down_conversion(dimension) * np.exp(0.3j * rng.normal(size=dimension))


SOURCES: dict[str, Callable[[np.random.Generator, int], Source]] = {
    "pure": lambda rng, d: mixture((1, down_conversion(d))),
    "10 % white": lambda rng, d: mixture((0.9, down_conversion(d)), white=0.1),
    "20 % dephased": lambda rng, d: mixture(
        (0.8, down_conversion(d)), (0.2, _dephased(down_conversion(d)))
    ),
    "bench": lambda rng, d: _bench(d),
    "wander": lambda rng, d: mixture((1, _wandering(rng, d))),
    "dense": lambda rng, d: mixture((0.75, down_conversion(d, 64)), (0.25, _haar(rng, d, 5))),
    "Haar": lambda rng, d: mixture((1, _haar(rng, d))),
    "maximally entangled": lambda rng, d: mixture((1, down_conversion(d, np.inf))),
    "pump l = 2": lambda rng, d: mixture((1, down_conversion(d, pump_l=2))),
    "misaligned": lambda rng, d: mixture((0.95, _misaligned(rng, d)), white=0.05),
    "phase diffused": lambda rng, d: mixture((1, _phase_diffused(rng, d))),
    "sparse, no band": lambda rng, d: mixture((1, _scattered(rng, d))),
    "product": lambda rng, d: mixture((1, np.outer(*random_kets(rng, 2, d)))),
    "10 % product": lambda rng, d: mixture(
        (0.9, down_conversion(d)), (0.1, np.outer(*random_kets(rng, 2, d)))
    ),
    "classically correlated": lambda rng, d: mixture((1, _dephased(down_conversion(d)))),
    "rank 2": lambda rng, d: mixture((1, _haar(rng, d, 2))),
    "rank 3": lambda rng, d: mixture((1, _haar(rng, d, 3))),
    "rank 5": lambda rng, d: mixture((1, _haar(rng, d, 5))),
    "full rank": lambda rng, d: mixture((1, _haar(rng, d, d * d))),
    "30 % dense noise": lambda rng, d: mixture((0.7, down_conversion(d)), (0.3, _haar(rng, d, d))),
    "90 % white": lambda rng, d: mixture((0.1, down_conversion(d)), white=0.9),
    "flat, dephased": lambda rng, d: mixture(
        (0.9, down_conversion(d, np.inf)), (0.1, _dephased(down_conversion(d, np.inf)))
    ),
    "flat, with phases": lambda rng, d: mixture(
        (1, down_conversion(d, np.inf) * np.exp(0.4j * rng.normal(size=d)))
    ),
    "flat, with a shifted part": lambda rng, d: mixture(
        (0.9, down_conversion(d, np.inf)), (0.1, np.roll(down_conversion(d, np.inf), 1, axis=0))
    ),
    "one pair": lambda rng, d: mixture((1, np.outer(np.eye(d)[0], np.eye(d)[-1]) + 0j)),
    "maximally mixed": lambda rng, d: mixture((0, down_conversion(d)), white=1),
    "just separable": lambda rng, d: mixture(
        (1 / (d + 1), down_conversion(d, np.inf)), white=d / (d + 1)
    ),
}


@dataclass(frozen=True)
class Noise:
    mean_counts: float = 300
    gain: float = 0.0  # rms error in each setting's efficiency, not recorded
    outliers: float = 0.0  # share of the settings that count nothing, or five times the mean more
    efficiency: float = 0.0  # rms variation that is recorded
    accidentals: float = 0.0  # as a share of the mean counts; recorded through the singles
    drift: float = 0.0  # the power falls from 1 + drift to 1 - drift, not recorded


NOISES = {
    "Poisson": Noise(),
    "5 % gain": Noise(gain=0.05),
    "2 % outliers": Noise(outliers=0.02),
    "accidentals": Noise(efficiency=0.3, accidentals=0.15),
    "40 % accidental": Noise(accidentals=2 / 3),
    "large accidentals": Noise(accidentals=3),
    "drift": Noise(drift=0.2),
    "10 counts": Noise(mean_counts=10),
}


def measure(
    source: Source, kets: Kets, rng: np.random.Generator, noise: Noise = NOISES["Poisson"]
) -> Measurements:
    (signal, idler), settings = kets, len(kets[0])
    efficiency = rng.lognormal(0, noise.efficiency, settings)
    mean = noise.mean_counts * source.dimension**2 * source.probabilities(signal, idler)
    mean *= efficiency * np.maximum(rng.normal(1, noise.gain, settings), 0)
    mean *= np.linspace(1 + noise.drift, 1 - noise.drift, settings)
    spoiled = rng.random(settings) < noise.outliers
    mean[spoiled] = (mean[spoiled] + 5 * noise.mean_counts) * rng.integers(2, size=spoiled.sum())
    accidentals = noise.accidentals * noise.mean_counts * efficiency
    window_s = 1e-8
    singles = np.sqrt(accidentals / window_s)
    return Measurements.from_arrays(
        signal,
        idler,
        rng.poisson(mean + accidentals),
        efficiency=efficiency,
        singles_signal=singles,
        singles_idler=singles,
        window_s=window_s,
    )


def experiment(
    state: str,
    dimension: int,
    settings: int,
    seed: int,
    noise: str = "Poisson",
    design: str = "random",
) -> tuple[Source, Measurements]:
    rng = np.random.default_rng([seed, dimension, settings])
    source = SOURCES[state](rng, dimension)
    return source, measure(source, DESIGNS[design](rng, settings, dimension), rng, NOISES[noise])
