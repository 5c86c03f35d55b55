"""States and counts made with dense textbook algebra, independently of the engine."""

import numpy as np

from labcs.tomography.engine import result_from_fit
from labcs.tomography.figures import Figure
from labcs.tomography.fit import Doubt, Fit
from labcs.tomography.intervals import Uncertainty
from labcs.tomography.measurements import Measurements
from labcs.tomography.state import State


def random_kets(generator, count, dimension):
    kets = generator.normal(size=(count, dimension, 2)) @ [1, 1j]
    return kets / np.linalg.norm(kets, axis=1, keepdims=True)


def random_state(generator, dimensions, rank, floor=0.0):
    factor = random_kets(generator, rank, dimensions[0] * dimensions[1]).T
    return State.normalised(factor, floor, dimensions)


def pure(ket):
    return np.outer(ket, np.conj(ket))


def down_conversion_ket(dimension, width=36.0):
    amplitudes = np.exp(-((np.arange(dimension) - (dimension - 1) / 2) ** 2) / width)
    return np.fliplr(np.diag(amplitudes / np.linalg.norm(amplitudes))).ravel().astype(complex)


def flat_ket(dimension):
    return down_conversion_ket(dimension, np.inf)


def born(state, signal, idler):
    """The probabilities of a ket or a density matrix."""
    joint = np.einsum("ma,mb->mab", signal, idler).reshape(len(signal), -1)
    if state.ndim == 1:
        return np.abs(joint.conj() @ state) ** 2
    return np.maximum(np.sum((joint.conj() @ state) * joint, axis=1).real, 0)


def counted(state, signal, idler, generator, mean_counts=300, spread=0.0, accidentals=0.0):
    """Poisson counts. Efficiency varies by `spread` rms; accidentals are a share of the mean."""
    efficiency = np.exp(spread * generator.normal(size=len(signal)))
    seconds = np.full(len(signal), 2.0)
    expected = mean_counts * len(state) * efficiency * born(state, signal, idler)
    singles = 1e4 * np.sqrt(efficiency) * generator.uniform(0.7, 1.3, size=(2, len(signal)))
    window_s = accidentals * mean_counts * 2.0 / 1e8
    return Measurements.from_arrays(
        signal,
        idler,
        generator.poisson(expected + singles[0] * singles[1] * window_s / seconds),
        seconds=seconds,
        efficiency=efficiency,
        singles_signal=singles[0],
        singles_idler=singles[1],
        window_s=window_s,
    )


def random_run(state, dimensions, settings, seed=0, **noise):
    generator = np.random.default_rng(seed)
    signal, idler = (random_kets(generator, settings, dimension) for dimension in dimensions)
    return counted(state, signal, idler, generator, **noise)


def measured(path):
    columns = {"signal", "idler", "counts", "seconds", "target"}
    with np.load(path) as arrays:
        return Measurements.from_arrays(**{name: arrays[name] for name in columns & set(arrays)})


def dense_a(data):
    """The paper's A, one flattened projector a row."""
    joint = map(np.kron, data.signal, data.idler)
    return np.array([pure(ket).conj().ravel() for ket in joint])


def known_result(state, settings=30, *, sufficient=True, uncertainty=None, target=None, **fields):
    """A result that holds exactly this `State`, with counts drawn from it."""
    generator = np.random.default_rng(0)
    signal, idler = (random_kets(generator, settings, size) for size in state.dimensions)
    rate_hz = 300.0 * len(state.factor)
    counts = generator.poisson(rate_hz * state.probabilities(signal, idler))
    data = Measurements.from_arrays(signal, idler, counts, **fields)
    doubt = None if sufficient else Doubt("there are too few settings", "measure more")
    fit = Fit(state=state, rate_hz=rate_hz, model="known", doubt=doubt, parameters=1)
    return result_from_fit(data, fit, target=target, uncertainty=uncertainty)


def with_intervals(replicas=(), **intervals):
    """Error bars that rest on no model, each with its figure at the upper end."""
    figures = {name: Figure(span[1], span, False) for name, span in intervals.items()}
    return Uncertainty(figures=figures, replicas=replicas)


def ket_state(ket, dimensions, floor=0.0):
    return State.normalised(np.asarray(ket, dtype=complex).reshape(-1, 1), floor, dimensions)


def certification_kets(modes_signal, modes_idler):
    """Modes and then Fourier kets, where the signal's l ascends as the idler's descends."""
    size = len(modes_signal)
    bases = np.stack([np.eye(size), np.fft.ifft(np.eye(size), norm="ortho")])
    signal = bases[:, :, np.argsort(np.argsort(modes_signal))]
    idler = bases[:, :, np.argsort(np.argsort(modes_idler)[::-1])].conj()
    pairs = np.repeat(signal, size, axis=1), np.tile(idler, (1, size, 1))
    return tuple(kets.reshape(-1, size) for kets in pairs)
