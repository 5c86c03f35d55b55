"""Benches whose errors the test chooses, and counters with the faults of real ones."""

from contextlib import contextmanager
from dataclasses import replace
from unittest.mock import patch

import numpy as np

from calibration.routines import calibrate
from drivers.bench import Bench
from drivers.counters.base import Counter, CounterSettings, Reading
from holograms.modes import modes_for_dimension
from tests.acquisition.support import small_bench
from tests.holograms.propagation import laguerre_gauss


def shifted(alignment, signal=None, idler=None, **values):
    """A copy with numbers added to each arm's centre and waist, and its other values replaced."""
    for arm, changes in ("signal", signal or {}), ("idler", idler or {}):
        geometry = alignment.geometry(arm)
        values[arm] = replace(
            geometry,
            **{
                key: getattr(geometry, key) + value if key.endswith("_px") else value
                for key, value in changes.items()
            },
        )
    return alignment.changed(**values)


@contextmanager
def hiding(errors=None, *, dim=5, slm=None, source=None, **simulation):
    """A simulated bench that needs the bench file's alignment, `shifted` by `errors`."""
    config, modes = small_bench(slm, misalign_seed=0, **simulation), modes_for_dimension(dim)
    with patch("drivers.simulated.light.misaligned", lambda at, _: shifted(at, **errors or {})):
        bench = Bench(config, modes, modes, source=source)
    with bench:
        yield bench


def run(bench, *routines, counter=None, **options):
    counter = counter or bench.counter
    return calibrate(
        bench.slm, counter, start=bench.alignment, routines=routines or None, **options
    )


class Altered(Counter):
    """Another counter, with the light scaled by `power(exposure)`, or without singles or delay."""

    def __init__(self, inner, power=lambda _: 1.0, *, singles=True, delay=True):
        super().__init__(CounterSettings(driver="altered counter"))
        self.inner, self.power, self.singles, self.exposures = inner, power, singles, 0
        if delay:
            self.delay_choices_ns, self.set_delay_ns = inner.delay_choices_ns, inner.set_delay_ns

    def count(self, seconds, cancel):
        reading, power = self.inner.count(seconds, cancel), self.power(self.exposures)
        self.exposures += 1
        signal, idler = round(power * reading.singles_signal), reading.singles_idler
        return replace(
            reading,
            coincidences=round(power * reading.coincidences),
            singles_signal=signal if self.singles else None,
            singles_idler=idler if self.singles else None,
        )


class ThinCrystal(Counter):
    """Both photons are born at one point of a wide pump, so the source has no waist of its own.

    The amplitude of a coincidence is the integral of the pump and the two fibres' modes, each
    sent back through its hologram. It shares no code with the simulated bench.
    """

    def __init__(self, slm, truth, pump_waist_px, phase_sign=-1):
        super().__init__(CounterSettings(driver="thin crystal"))
        self._generator, self._turn = np.random.default_rng(0), phase_sign / truth.grey_2pi
        x, y = np.meshgrid(np.arange(200.0), np.arange(200.0))
        fx, fy = np.meshgrid(np.fft.fftfreq(200), np.fft.fftfreq(200))
        self._pump = np.exp(-((x - 100) ** 2 + (y - 100) ** 2) / pump_waist_px**2)
        self._arms = []
        for first, arm in (0, truth.signal), (200, truth.idler):
            x0, y0 = arm.centre_x_px - first, arm.centre_y_px
            angle, frequency = np.radians(arm.grating_angle_deg), 1 / arm.grating_period_px
            u, v = (x - x0) / arm.zernike_radius_px, (y - y0) / arm.zernike_radius_px
            terms = {3: 2 * u * v, 4: 2 * (u**2 + v**2) - 1, 5: u**2 - v**2}
            phase = 2 * np.pi * frequency * (x * np.cos(angle) + y * np.sin(angle))
            phase += sum(weight * terms[index] for index, weight in arm.zernike_rad.items())
            fibre = laguerre_gauss(0, x - x0, y - y0, arm.fibre_waist_px) * np.exp(-1j * phase)
            iris = np.hypot(fx, fy) < frequency / 2
            to_crystal = iris * np.exp(2j * np.pi * (fx * (x0 - 100) + fy * (y0 - 100)))
            self._arms.append((np.s_[:, first : first + 200], fibre, to_crystal))
        slm.frame_listeners.append(self._see)

    def _see(self, grey):
        reflection = np.exp(2j * np.pi * self._turn * np.arange(256))[grey]
        signal, idler = (
            np.fft.ifft2(np.fft.fft2(reflection[half] * fibre) * to_crystal)
            for half, fibre, to_crystal in self._arms
        )
        self._rate_hz = 1e6 * abs((self._pump * signal * idler).sum()) ** 2

    def count(self, seconds, cancel):
        return Reading(
            coincidences=int(self._generator.poisson(self._rate_hz * seconds)),
            singles_signal=None,
            singles_idler=None,
            seconds=seconds,
            window_s=25e-9,
        )
