"""The family of states that the estimator chooses from."""

from dataclasses import dataclass, field, replace

import numpy as np

from holograms.arrays import ComplexArray, IntArray, RealArray
from labcs.tomography.auto.problem import Problem, Projection
from labcs.tomography.auto.supports import Supports
from labcs.tomography.operator import squared
from labcs.tomography.state import State
from labcs.tomography.verdict import parameter_count


@dataclass(frozen=True, eq=False)
class Block:
    """The sum of |ket><ket| over a few kets that share a support."""

    support: IntArray
    kets: ComplexArray  # rank x support

    @property
    def rank(self) -> int:
        return len(self.kets)

    @property
    def weights(self) -> RealArray:
        return squared(self.kets).sum(axis=1)

    def diagonalised(self) -> "Block":
        """The same operator from orthogonal kets, the heaviest first."""
        if self.rank == 1:
            return self
        _, lengths, directions = np.linalg.svd(self.kets, full_matrices=False)
        return Block(self.support, lengths[:, None] * directions)

    def on(self, support: IntArray) -> "Block":
        """Cut down to another support, or padded with zeros."""
        _, old, new = np.intersect1d(self.support, support, return_indices=True)
        kets = np.zeros((self.rank, len(support)), complex)
        kets[:, new] = self.kets[:, old]
        return Block(support, kets)

    def intensities(self, problem: Problem) -> RealArray:
        amplitudes = Projection(problem, self.support).amplitudes(self.kets)
        return squared(amplitudes).sum(axis=0).astype(float)


@dataclass(frozen=True, eq=False)
class Model:
    """rho = coherent blocks + incoherent populations + white noise. The trace carries the rate."""

    blocks: tuple[Block, ...] = ()
    white: float = 1.0  # the weight of I / D
    populated: IntArray = field(default_factory=lambda: np.zeros(0, int))  # joint indices
    populations: RealArray = field(default_factory=lambda: np.zeros(0))

    @property
    def trace(self) -> float:
        coherent = sum(block.weights.sum() for block in self.blocks)
        return float(coherent + self.populations.sum() + self.white)

    def parameters(self, joint_dimension: int) -> int:
        coherent = sum(parameter_count(len(block.support), block.rank) for block in self.blocks)
        return min(coherent + len(self.populated) + (self.white > 0), joint_dimension**2)

    def with_block(self, block: Block) -> "Model":
        """Adds the block, which joins one that has the same support."""
        others, kets = [], block.kets
        for other in self.blocks:
            if np.array_equal(other.support, block.support):
                kets = np.vstack([other.kets, kets])
            else:
                others.append(other)
        return replace(self, blocks=(*others, Block(block.support, kets).diagonalised()))

    def replacing(self, old: Block, new: Block) -> "Model":
        """Swaps a block for a smaller or larger one. White noise takes any weight that is lost."""
        lost = max(float(old.weights.sum() - new.weights.sum()), 0.0)
        others = tuple(block for block in self.blocks if block is not old)
        rest = replace(self, blocks=others, white=self.white + lost)
        return rest.with_block(new) if new.kets.size else rest

    def with_populations(self, indices: IntArray, populations: RealArray) -> "Model":
        populated, place = np.unique(np.r_[self.populated, indices], return_inverse=True)
        sums = np.bincount(place, np.r_[self.populations, populations]).astype(float)
        return replace(self, populated=populated, populations=sums)

    def keeping_populations(self, kept: IntArray) -> "Model":
        lost = float(self.populations.sum() - self.populations[kept].sum())
        white = self.white + max(lost, 0.0)
        return Model(self.blocks, white, self.populated[kept], self.populations[kept])

    def kets(self, joint_dimension: int) -> ComplexArray:
        """Everything but the white noise, as rank x D."""
        basis = np.zeros((len(self.populated), joint_dimension), complex)
        basis[np.arange(len(basis)), self.populated] = np.sqrt(self.populations)
        everything = np.arange(joint_dimension)
        return np.vstack([*(block.on(everything).kets for block in self.blocks), basis])

    def state(self, dimensions: tuple[int, int]) -> State:
        size = dimensions[0] * dimensions[1]
        if self.trace == 0:
            return Model().state(dimensions)
        return State.normalised(self.kets(size).T.copy(), self.white / size, dimensions)

    def expected(self, problem: Problem) -> RealArray:
        intensities = self.populations @ problem.basis_intensities(self.populated) + self.white
        for block in self.blocks:
            intensities += block.intensities(problem)
        return problem.exposure * intensities + problem.accidentals

    def describe(self, supports: Supports) -> str:
        blocks = sorted(self.blocks, key=lambda block: -block.weights.sum())
        parts = [f"rank {block.rank} on {supports.name(block.support)}" for block in blocks]
        if len(self.populated):
            parts.append(f"incoherent populations on {supports.name(self.populated)}")
        if not parts:
            return "white noise alone"
        return ", plus ".join(parts) + (", with white noise" if self.white > 0 else "")
