"""Real drivers under the real acquisition loop. The light depends on the frame on the panel."""

import zlib
from contextlib import suppress

import numpy as np
import pytest
from slmsuite.hardware.slms.simulated import SimulatedSLM

import labcs
from drivers.bench import Bench
from drivers.bench_file import BenchConfig
from drivers.exposure import ATTEMPTS
from drivers.simulated.source import Source
from tests.drivers.emulators.light import BLINDING, Counts, Lamp
from tests.drivers.emulators.rigs import KINDS, KINDS_AND_FAULTS, assert_shows

SLM = {"width_px": 240, "height_px": 120, "settle_s": 0.01}
SETTINGS = 4


def fingerprint_hz(grey):
    """Rates that tell frames apart, and give whole counts in a twentieth of a second."""
    digest = zlib.crc32(grey.tobytes())
    return Counts(20 * (digest % 101), 20 * (200 + digest % 103), 20 * (200 + digest % 107))


def light_up(monkeypatch, lamp, rates_of, unsettled_hz):
    def show(panel, display):
        lamp.switch_to(unsettled_hz)
        lamp.switch_to(rates_of(display), after_s=SLM["settle_s"])

    monkeypatch.setattr(SimulatedSLM, "_set_phase_hw", show)


class Experiment:
    def __init__(self, rig, folder, monkeypatch, timeout_s):
        self.rig, self.path = rig, folder / "run.labcs"
        self.bench = rig.write_bench_file(folder / "bench.toml", SLM, timeout_s=timeout_s)
        self.after_setting = {}
        # Timestamps of blinding light would take the emulator long to make.
        unsettled_hz = Counts(1e4, 1e5, 1e5) if "mode" in rig.table else BLINDING
        light_up(monkeypatch, rig.light, fingerprint_hz, unsettled_hz)

    def carry_on(self):
        def on_record(record):
            self.after_setting.get(record.setting, lambda: None)()

        if self.path.exists():
            return labcs.resume(self.path, on_record=on_record)
        plan = {"dim": 2, "measurements": SETTINGS, "seconds": 0.05, "seed": 1}
        return labcs.acquire(self.path, self.bench, on_record=on_record, **plan)

    def run_to(self, settings):
        """The fault that ended it there. A busy computer can stop a run early, with a time-out."""
        for _ in range(20):
            fault = None
            try:
                self.carry_on()
            except labcs.DeviceError as error:
                fault = error
            with suppress(labcs.InputError):
                if (run := labcs.open_run(self.path)).settings_done >= settings:
                    self.assert_all_counts_are_right(run, settings)
                    return run, fault
        raise AssertionError(f"the run never got that far: {fault}")

    def assert_stops_after(self, settings):
        run, fault = self.run_to(settings)
        assert str(fault).startswith(self.rig.table["driver"])
        assert (run.status, run.reason) == ("failed", str(fault))
        return str(fault)

    def assert_all_counts_are_right(self, run, settings):
        assert [record.setting for record in run.records] == list(range(settings))
        with Bench(BenchConfig.checked({"slm": SLM}), (-1, 1), (-1, 1)) as twin:
            for record in run.records:
                frame = twin.slm.compose(record.signal, record.idler)
                assert_shows(record, fingerprint_hz(frame.grey))


# The contract tries every fault on every driver. A third of them meets each driver and each fault.
@pytest.mark.parametrize(("kind", "fault"), [*KINDS_AND_FAULTS[::3], KINDS_AND_FAULTS[-1]])
def test_a_passing_fault_is_retried_and_a_lasting_one_stops_a_run_that_resumes(
    make_rig, tmp_path, monkeypatch, kind, fault
):
    rig = make_rig(kind)
    emulator, experiment = rig.emulator, Experiment(rig, tmp_path, monkeypatch, timeout_s=0.2)
    # The Abacus driver itself asks twice more after a bad checksum.
    once = 3 if fault == "corrupt" and "abacus" in kind else 1
    experiment.after_setting[0] = lambda: emulator.inject(fault, once)
    if fault != "late":  # A busy computer can miss that a reply was late, and rightly use it.
        experiment.after_setting[1] = lambda: emulator.inject(fault, 10**6)
        experiment.assert_stops_after(2)
        emulator.faults_left = 0
    run, _ = experiment.run_to(SETTINGS)
    assert run.status == "complete"
    assert not emulator.faults_left


def test_a_lasting_fault_gets_a_bounded_number_of_exposures(make_rig, tmp_path, monkeypatch):
    rig = make_rig("tdc1-pairs")
    experiment = Experiment(rig, tmp_path, monkeypatch, timeout_s=10.0)
    experiment.after_setting[0] = lambda: rig.emulator.inject("overflow", ATTEMPTS - 1)
    experiment.after_setting[1] = lambda: rig.emulator.inject("overflow", 100)
    assert f"overflowed; shorten the exposure ({ATTEMPTS} attempts)" in (
        experiment.assert_stops_after(2)
    )
    assert sum("counts?" in line for line in rig.emulator.heard) == 1 + 2 * ATTEMPTS


@pytest.mark.parametrize("kind", KINDS)
def test_an_unplugged_cable_stops_a_run_that_resumes(make_rig, tmp_path, monkeypatch, kind):
    rig = make_rig(kind)
    experiment = Experiment(rig, tmp_path, monkeypatch, timeout_s=10.0)
    experiment.after_setting[1] = rig.emulator.unplug
    experiment.assert_stops_after(2)
    rig.emulator.plug_in()
    assert experiment.carry_on().status == "complete"
    experiment.assert_all_counts_are_right(labcs.open_run(experiment.path), SETTINGS)


class Photons(Lamp):
    """Shot noise and accidentals on top of the rates."""

    def __init__(self, window_s):
        super().__init__(Counts(0, 0, 0))
        self._window_s, self._generator = window_s, np.random.default_rng(0)

    def __call__(self, start, seconds):
        pairs, signal, idler = self.mean_counts(start, seconds)
        accidentals = signal * idler * self._window_s / seconds
        means = [pairs, signal - pairs, idler - pairs, accidentals]
        pairs, signal, idler, accidentals = self._generator.poisson(means).tolist()
        return Counts(pairs + accidentals, pairs + signal, pairs + idler)


def test_a_whole_tomography_through_a_serial_driver(make_rig, tmp_path, monkeypatch):
    slm, modes = SLM | {"width_px": 400, "height_px": 200}, (-1, 0, 1)
    ket = np.array([0, 0, 0.6, 0, 0.64j, 0, -0.48, 0, 0])  # far from the default target
    config = BenchConfig.checked({"slm": slm, "simulation": {"mean_counts": 10_000}})
    with Bench(config, modes, modes, source=Source.given(ket, (3, 3))) as simulated:
        rates_of = simulated.world.light.rates
    rig = make_rig("abacus16", Photons(window_s=30e-9))  # twice its nearest step to 12.5 ns
    light_up(monkeypatch, rig.light, rates_of, BLINDING)

    bench = rig.write_bench_file(tmp_path / "bench.toml", slm)
    run = labcs.acquire(tmp_path / "run.labcs", bench, dim=3, measurements=60, seconds=0.05, seed=2)

    assert {(record.seconds, record.window_s) for record in run.records} == {(0.05, 30e-9)}
    assert run.true_state is None
    rho = labcs.reconstruct(labcs.load_measurements(run.path)).rho
    assert (ket.conj() @ rho @ ket).real > 0.98
