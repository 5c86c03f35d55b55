"""When the counts cannot give an answer, the calibration says so and does not guess."""

from threading import Event

import numpy as np
import pytest

from calibration.light import NoLightError
from calibration.routines import ROUTINES
from drivers.errors import CancelledError, DeviceError, InputError
from tests.calibration.rigs import Altered, ThinCrystal, hiding, run

OFF_CENTRE = {"signal": {"centre_x_px": 6}, "idler": {"centre_y_px": -6}, "grey_2pi": 220}
ON_ANY_MODES = [name for name in ROUTINES if name not in ("order", "pixels")]


@pytest.mark.parametrize("routine", [name for name in ON_ANY_MODES if name != "spiral"])
def test_dark_counts_alone_are_no_light(routine):
    with (
        hiding(dim=3, mean_counts=1e-6, dark_hz=5e4) as bench,
        pytest.raises(NoLightError, match="simulated counter: no coincidences"),
    ):
        run(bench, routine)


def test_dark_counts_alone_give_no_spectrum():
    with hiding(mean_counts=1e-6, dark_hz=5e4) as bench:
        found = run(bench, "spiral")
    assert found.warnings == ("spiral: Too few coincidences for a spectrum.",)
    assert not found.results["spiral"].figures


def test_the_wrong_phase_sign_is_named_without_singles():
    with hiding(dim=3) as bench, pytest.raises(NoLightError, match="set phase_sign = 1"):
        run(bench, counter=ThinCrystal(bench.slm, bench.alignment, 60, phase_sign=1))


@pytest.mark.parametrize("share_done", [0.55, 0.85])
@pytest.mark.parametrize("routine", ON_ANY_MODES)
def test_light_that_goes_out_during_a_routine_gives_no_calibration(routine, share_done):
    with hiding(dim=3, channel_delay_ns=10) as bench:
        lit_exposures = share_done * run(bench, routine).exposures
        counter = Altered(bench.counter, lambda exposure: exposure < lit_exposures)
        with pytest.raises(DeviceError, match=r"altered counter: .*coincidences"):
            run(bench, routine, counter=counter)


def test_too_little_light_changes_no_geometry():
    with hiding(OFF_CENTRE, dim=3, mean_counts=0.6) as bench:
        found = run(bench, "settling", "centre", "aberrations", "waist")
    assert found.alignment == bench.alignment
    assert not any(result.measured for result in found.results.values())
    assert sum("too few coincidences" in warning for warning in found.warnings) >= 2


def test_too_little_light_does_not_pass_for_a_quick_panel():
    with hiding(dim=3, slm={"settle_s": 0}, mean_counts=1) as bench:
        found = run(bench, "settling")
    assert "unconfirmed" in found.warnings[0]


def test_a_flickering_source_is_reported_and_widens_the_uncertainty():
    power = np.random.default_rng(0).normal(1, 0.08, 1000)
    with hiding(mean_counts=3000) as bench:
        steady = run(bench, "waist")
        found = run(bench, "waist", counter=Altered(bench.counter, power.__getitem__))
    assert "from one exposure to the next" in found.warnings[-1]
    widths = [each.results["waist"].figures["uncertainty_px"] for each in (steady, found)]
    assert widths[1] > 3 * widths[0]


@pytest.mark.parametrize("offset_px", [6, 18])
def test_shapes_are_not_tuned_off_the_beam(offset_px):
    errors = {"signal": {"centre_x_px": offset_px}, "idler": {"centre_x_px": -offset_px}}
    with hiding(errors) as bench:
        found = run(bench, "aberrations", "waist")
    assert found.alignment == bench.alignment
    assert ["the centre routine" in warning for warning in found.warnings] == [True, True]


def test_a_noisy_source_is_tuned_once_its_centres_are_known():
    with hiding({"idler": {"waist_px": 4}}, white_noise=0.5) as bench:
        found, nominal_px = run(bench, "centre", "waist"), bench.alignment.idler.waist_px
    assert found.alignment.idler.waist_px == pytest.approx(nominal_px + 4, rel=0.03)
    assert "may bias the waist" in found.warnings[0]


def test_a_panel_slower_than_the_scan_gets_a_long_wait_and_a_warning():
    with hiding(dim=3, settle_s=4) as bench:
        found = run(bench, "settling")
    assert found.alignment.settle_s > 4
    assert "only a guess" in found.warnings[0]


def test_a_counter_without_a_delay_skips_that_routine():
    with hiding(OFF_CENTRE, dim=3) as bench:
        found = run(bench, counter=Altered(bench.counter, singles=False, delay=False))
    assert found.results["delay"].summary == "The counter has no adjustable delay."
    assert (found.results["delay"].exposures, found.alignment.delay_ns) == (0, None)
    assert found.alignment.grey_2pi == pytest.approx(220, rel=0.02)
    assert "accidentals included" in found.results["spiral"].summary


def test_accidentals_do_not_pass_for_pairs_when_the_delay_cannot_be_set():
    with hiding(dim=3, channel_delay_ns=60, mean_counts=3000) as bench:
        with pytest.raises(NoLightError, match="channel delay"):
            run(bench, counter=Altered(bench.counter, delay=False))
        # Without singles, only the spiral spectrum can tell them from pairs.
        found = run(bench, "spiral", counter=Altered(bench.counter, singles=False, delay=False))
    assert "lie off the line" in found.warnings[0]


def test_a_delay_beyond_the_counters_range_is_reported():
    with hiding(dim=3, channel_delay_ns=60) as bench:
        counter = Altered(bench.counter)
        counter.delay_choices_ns = lambda: tuple(map(float, range(-50, 51, 5)))
        found = run(bench, "delay", counter=counter)
    assert found.alignment.delay_ns == 50
    assert "about 60 ns, is beyond the range" in found.warnings[0]


def test_modes_that_would_leave_the_panel_are_shrunk_with_a_warning():
    with hiding({"idler": {"centre_y_px": 45}}, dim=11) as bench:
        found = run(bench, "centre")
        bench.align(found.alignment)
    assert "both waists were reduced" in found.warnings[0]


@pytest.mark.parametrize("exposures", [15, 33, 45, 70])  # delay, settling, grey and centre
def test_cancelling_stops_at_once_and_leaves_the_devices_as_they_were(exposures):
    cancel, delays_ns = Event(), []

    def progress(routine, done, total):
        if done == exposures:
            cancel.set()

    with hiding(OFF_CENTRE, dim=3, channel_delay_ns=5) as bench:
        bench.align(before := bench.alignment.changed(delay_ns=-5.0))
        counter = Altered(bench.counter)
        counter.set_delay_ns = lambda ns: (delays_ns.append(ns), bench.counter.set_delay_ns(ns))
        with pytest.raises(CancelledError):
            run(bench, counter=counter, cancel=cancel, progress=progress)
    assert (counter.exposures, bench.alignment, delays_ns[-1]) == (exposures, before, -5)


@pytest.mark.parametrize(
    ("routines", "seconds", "message"),
    [
        (["center"], 1, "did you mean 'centre'"),
        (["grey"], 0, "positive number of seconds"),
        (["grey"], float("nan"), "positive number of seconds"),
    ],
)
def test_bad_requests_are_refused_before_counting(routines, seconds, message):
    with hiding(dim=3) as bench:
        counter = Altered(bench.counter)
        with pytest.raises(InputError, match=message):
            run(bench, *routines, counter=counter, seconds=seconds)
    assert counter.exposures == 0
