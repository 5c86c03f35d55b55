"""What the analyses of settings that are matched to a maximally entangled target share."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.optimize import brentq

from holograms.arrays import ComplexArray
from labcs.analyses.base import UnsuitedError
from labcs.errors import InputError
from labcs.tomography import merit
from labcs.tomography.figures import Figure
from labcs.tomography.measurements import Measurements
from labcs.tomography.state import State
from labcs.tomography.systematics import Sensitivity, with_systematic
from labcs.tomography.targets import Target, TargetChoice, paired_target

SAME = 1e-4  # the error in a squared overlap that kets typed to three decimals have

_STEEPEST = 3.0  # fall of the log amplitude for each step in |l|


@dataclass(frozen=True, eq=False)
class Pairing:
    """A maximally entangled target, as the map from a signal's ket to its partner."""

    target: Target
    unitary: ComplexArray

    @classmethod
    def of(cls, choice: TargetChoice, data: Measurements) -> Self:
        """Raises `UnsuitedError` for any other target."""
        try:
            target = paired_target(choice, data)
        except InputError as error:
            raise UnsuitedError(str(error)) from None
        assert target.ket is not None
        unitary = target.ket.reshape(data.dimensions) * data.dimensions[0] ** 0.5
        if np.abs(unitary @ unitary.conj().T - np.eye(len(unitary))).max() ** 2 > SAME:
            raise UnsuitedError(
                "these settings need a maximally entangled target; the kinds certify and random "
                "take any other"
            )
        return cls(target, unitary)

    def partner(self, signal: ComplexArray) -> ComplexArray:
        return signal.conj() @ self.unitary

    def herald(self, idler: ComplexArray) -> ComplexArray:
        """The signal's kets whose partners these are."""
        return idler.conj() @ self.unitary.T

    def quoted(
        self, fidelity: Figure, data: Measurements, rate_hz: float
    ) -> tuple[dict[str, Figure], tuple[str, ...]]:
        """The fidelity with the bench's errors, the Schmidt number, and the cautions."""
        size = len(self.unitary)
        cautions: list[str] = []
        if data.bench_errors:
            best = fidelity.interval[1] if fidelity.is_bound and fidelity.interval else None
            stand_in = self._stand_in(data, best or fidelity.value or 1)
            of_state = (lambda _: np.nan) if fidelity.value is None else self.target
            sensitivity = Sensitivity(data, stand_in, rate_hz, of_state)
            cautions += sensitivity.caution("fidelity")
            fidelity = with_systematic(fidelity, sensitivity.measured_parts(), 1.0)
        number = replace(fidelity, value=None, statistical_interval=None, systematic=None)
        if fidelity.interval:
            low, high = fidelity.interval
            least = merit.schmidt_number(low, np.full(size, 1 / size))
            number = replace(number, value=least, interval=(least, size), is_bound=True)
            fidelity = replace(fidelity, value=low) if fidelity.is_bound else fidelity
            if high < 2 / size <= 1 / 2:
                cautions.append("These counts hardly follow the target. Check the arms' pairing.")
        return {"fidelity": fidelity, "schmidt_number": number}, tuple(cautions)

    def _stand_in(self, data: Measurements, fidelity: float) -> State:
        """The spectrum is not known, so all of the infidelity is put down to its fall with |l|.

        That is the state whose fidelity a wrong fibre would move most.
        """

        orders = data.basis.orders(data.modes_signal)

        def narrowed(fall: float) -> State:
            table = np.exp(-fall * (orders - orders.min()))[:, np.newaxis] * self.unitary
            return State.normalised(table.reshape(-1, 1), 0.0, data.dimensions)

        def excess(fall: float) -> float:
            return self.target(narrowed(fall)) - fidelity

        if excess(0) <= 0:
            return narrowed(0)
        if excess(_STEEPEST) >= 0:
            return narrowed(_STEEPEST)
        return narrowed(brentq(excess, 0, _STEEPEST))
