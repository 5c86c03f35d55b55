"""Ways to enlarge a model, ranked by what its residuals promise before anything is refitted."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from holograms.arrays import ComplexArray, IntArray, RealArray
from labcs.tomography.auto.criterion import (
    PRICE_OF_A_PARAMETER,
    Candidate,
    score,
    support_cost,
)
from labcs.tomography.auto.likelihood import curvature
from labcs.tomography.auto.model import Block, Model
from labcs.tomography.auto.problem import OFFSET, TINY, Projection
from labcs.tomography.operator import squared
from labcs.tomography.verdict import parameter_count

_KRYLOV_STEPS = 16  # A rough eigenvector is enough, since the fit refines it.


@dataclass(frozen=True, eq=False)
class Proposal:
    model: Model
    promised_score: float


class Residuals:
    """What a fitted model leaves unexplained."""

    def __init__(self, current: Candidate) -> None:
        self._current, self._problem, self._model = current, current.problem, current.model
        problem, expected = current.problem, current.expected
        softening = current.dispersion + OFFSET
        self._variance = expected + softening
        self._weight = problem.exposure / np.sqrt(self._variance)
        self._standardised = (problem.counts - expected) / np.sqrt(self._variance)
        self._chi_squared = float(self._standardised @ self._standardised) + TINY
        self._noise = max(self._chi_squared / len(problem), problem.shot_noise)
        # The rate and the white noise are refitted with any new part, so neither counts for it.
        refitted = [self._weight, (expected - problem.accidentals) / np.sqrt(self._variance)]
        directions, lengths, _ = np.linalg.svd(np.transpose(refitted), full_matrices=False)
        self._refitted = directions[:, lengths > OFFSET * lengths[0]].T
        # Bounded residuals keep a few bright settings from steering the eigenvectors.
        pull = (problem.counts - expected) / (problem.counts + expected + softening)
        self._pull = (problem.exposure * (pull - pull.mean())).astype(np.float32)

    def proposals(self, rng: np.random.Generator) -> list[Proposal]:
        """The most promising first."""
        everything = self._problem.supports.everything
        supports = [b.support for b in self._model.blocks if len(b.support) < len(everything)]
        found = [*self.on_bands(2), *self._populations()]
        found += [*self._dephased_blocks(), *self._wider_blocks()]
        for support in (everything, *supports):
            if self._has_room(support):
                found.append(self._on_support(support, rng))
        return sorted(found, key=lambda proposal: proposal.promised_score)

    def on_bands(self, count: int, price: float = PRICE_OF_A_PARAMETER) -> Iterator[Proposal]:
        """One more ket, on each of the few bands that promise most."""
        scans = []
        for band in self._problem.supports.bands.values():
            bras = self._problem.joint_bras(band)
            operator = (bras.conj() * self._pull) @ bras.T
            ket = np.linalg.eigh(operator)[1][:, -1]
            weight, gain = self._regress(squared(ket @ bras))
            scans.append((gain / self._noise - price * 2 * len(band), band, ket, weight, gain))
        scans.sort(key=lambda scan: -scan[0])
        return (self._with_ket(*scan[1:]) for scan in scans[:count])

    def _on_support(self, support: IntArray, rng: np.random.Generator) -> Proposal:
        ket = self.leading_kets(support, 1, rng)
        intensities = Block(support, ket).intensities(self._problem)
        return self._with_ket(support, ket[0], *self._regress(intensities))

    def leading_kets(self, support: IntArray, rank: int, rng: np.random.Generator) -> ComplexArray:
        """Unit kets along which the residuals most want weight, from a short Krylov sequence."""
        projection = Projection(self._problem, support)
        steps = min(_KRYLOV_STEPS + 2 * rank, len(support))
        basis, images = np.zeros((2, steps, len(support)), complex)
        ket = np.zeros(len(support), complex)
        for step in range(steps):
            # The noise restarts a sequence that has run out, as it does on exact data.
            ket = ket + OFFSET * rng.normal(size=2 * len(support)).view(complex)
            for _ in range(2):
                ket = ket - (basis.conj() @ ket) @ basis
            basis[step] = ket / np.linalg.norm(ket)
            amplitudes = projection.amplitudes(basis[step : step + 1])
            ket = images[step] = projection.adjoint(self._pull * amplitudes)[0]
        mixtures = np.linalg.eigh(basis.conj() @ images.T)[1]
        return mixtures[:, ::-1][:, :rank].T @ basis

    def _populations(self) -> Iterator[Proposal]:
        """Incoherent weight on the modes that stand out, or on a band."""
        weights, gains = self._regress_populations()
        wanted = weights > 0
        choices = [self._worthwhile(gains, 1, most=sum(self._problem.dimensions))]
        if bands := self._problem.supports.bands.values():
            choices.append(max(bands, key=lambda band: self._net(gains[band].sum(), len(band))))
        for indices in choices:
            indices = np.setdiff1d(indices[wanted[indices]], self._model.populated)
            if len(indices):
                model = self._model.with_populations(indices, weights[indices])
                yield self._proposal(model, weights[indices].sum(), gains[indices].sum())

    def _dephased_blocks(self) -> Iterator[Proposal]:
        """A share of a block's weight, with its coherences lost."""
        for block in self._model.blocks:
            new = np.setdiff1d(block.support, self._model.populated)
            populations = squared(block.kets).sum(axis=0)
            dephased = self._mixture_intensities(block.support, populations)
            share, gain = self._regress(dephased - block.intensities(self._problem))
            if share > 0 and len(new):
                share = min(share, 1 - OFFSET)
                fainter = Block(block.support, block.kets * np.sqrt(1 - share))
                model = replace(self._model.replacing(block, fainter), white=self._model.white)
                model = model.with_populations(block.support, share * populations)
                # The gain is the share's alone. Each population, once free, adds a little more.
                yield self._proposal(model, 0, gain + len(new) * self._noise)

    def _wider_blocks(self) -> Iterator[Proposal]:
        """A block's own kets, let out to the modes that ask for them, or to all."""
        problem, everything = self._problem, self._problem.supports.everything
        projection = Projection(problem, everything)
        slope = self._weight * self._standardised
        for block in self._model.blocks:
            if len(block.support) == len(everything):
                continue
            amplitudes = Projection(problem, block.support).amplitudes(block.kets)
            stiffness = curvature(problem, projection, squared(amplitudes), self._variance)
            gains = (squared(2 * projection.adjoint(slope * amplitudes)) / stiffness).sum(axis=0)
            gains[block.support] = 0
            for extra in (self._worthwhile(gains, 2 * block.rank, most=len(gains)), everything):
                if len(extra):
                    model = self._model.replacing(block, block.on(np.union1d(block.support, extra)))
                    # The modes' gains overlap, the more so the fewer the settings.
                    overlap = 1 + 2 * block.rank * len(extra) / len(problem)
                    yield self._proposal(model, 0, gains[extra].sum() / overlap)

    def _worthwhile(self, gains: RealArray, parameters_each: int, most: int) -> IntArray:
        """The joint modes whose gain pays for their parameters and for being picked out."""
        affordable = max(1, self._current.freedom // (2 * parameters_each))
        order = np.argsort(-gains)[: min(most, affordable)]
        picking = 2 * np.log(len(gains) / np.arange(1, len(order) + 1))
        totals = np.cumsum(self._net(gains[order], parameters_each) - picking)
        return np.sort(order[: np.argmax(np.r_[0, totals])])

    def _net(self, gain: float | RealArray, parameters: int) -> float | RealArray:
        return gain / self._noise - PRICE_OF_A_PARAMETER * parameters

    def _regress(self, intensities: RealArray) -> tuple[float, float]:
        """The best positive weight for a part with these intensities, and its gain."""
        column = self._weight * intensities
        column -= (self._refitted @ column) @ self._refitted
        overlap = max(float(column @ self._standardised), 0.0)
        weight = overlap / (float(column @ column) + TINY)
        return weight, weight * overlap

    def _regress_populations(self) -> tuple[RealArray, RealArray]:
        """`_regress` for every basis state at once."""
        signal, idler = squared(self._problem.signal), squared(self._problem.idler)

        def summed(values: RealArray, power: int = 1) -> RealArray:
            return ((signal**power * values) @ idler.T**power).ravel()

        residuals = self._standardised - (self._refitted @ self._standardised) @ self._refitted
        overlaps = np.maximum(summed(self._weight * residuals), 0)
        whole = summed(self._weight**2, 2)
        norms = whole - sum(summed(self._weight * row) ** 2 for row in self._refitted)
        weights = overlaps / (np.maximum(norms, OFFSET * whole) + TINY)
        return weights, weights * overlaps

    def _mixture_intensities(self, support: IntArray, populations: RealArray) -> RealArray:
        table = np.zeros(self._problem.dimensions, np.float32)
        table.flat[support] = populations
        return (table @ squared(self._problem.idler) * squared(self._problem.signal)).sum(axis=0)

    def _has_room(self, support: IntArray) -> bool:
        return parameter_count(len(support), 1) < self._current.freedom

    def _with_ket(
        self, support: IntArray, ket: ComplexArray, weight: float, gain: float
    ) -> Proposal:
        weight = min(max(weight, OFFSET), max(self._model.trace, 1.0))
        block = Block(support, np.sqrt(weight) * ket[None].astype(complex))
        return self._proposal(self._model.with_block(block), weight, gain)

    def _proposal(self, model: Model, added_weight: float, gain: float) -> Proposal:
        problem = self._problem
        model = replace(model, white=max(model.white - added_weight, 0))
        deviance = self._current.deviance * max(1 - gain / self._chi_squared, OFFSET)
        parameters = model.parameters(problem.joint_dimension)
        return Proposal(model, score(problem, deviance, parameters, support_cost(problem, model)))
