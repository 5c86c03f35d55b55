"""What every counter promises, tested on each unmodified driver against its emulator."""

import math
import time
from threading import Event, Timer

import pytest

from drivers.errors import CancelledError, DeviceError, InputError, TransientDeviceError
from tests.drivers.emulators.light import BLINDING, BRIGHT, DIM
from tests.drivers.emulators.rigs import KINDS, KINDS_AND_FAULTS, assert_shows, count, patiently


@pytest.fixture(params=KINDS)
def rig(request, make_rig):
    return make_rig(request.param)


def test_reports_the_counts_exposure_and_window(rig):
    reading = count(rig.open(window_ns=30), 0.1)
    assert (reading.seconds, reading.window_s) == (0.1, 30e-9)
    assert type(reading.coincidences) is int
    assert_shows(reading, DIM)


def test_no_light_from_before_the_call_is_counted(rig):
    counter = rig.open()
    count(counter)
    for idle_s in (0.01, 0.13):
        rig.light.switch_to(BLINDING)
        time.sleep(idle_s)
        rig.light.switch_to(BRIGHT)
        assert_shows(count(counter), BRIGHT)


def test_a_long_exposure_is_cancelled_and_leaves_nothing_behind(rig):
    counter, cancel = rig.open(), Event()
    Timer(0.1, cancel.set).start()
    with pytest.raises(CancelledError):
        counter.count(60, cancel)
    rig.light.switch_to(BRIGHT)
    assert_shows(count(counter), BRIGHT)


def test_impossible_exposures_are_refused_and_closing_frees_the_instrument(rig):
    counter = rig.open()
    for seconds in (0, -1, 1e9, math.nan, math.inf):
        with pytest.raises(InputError, match="counts for"):
            count(counter, seconds)
    counter.close()
    counter.close()
    assert_shows(count(rig.open()), DIM)


def test_an_unplugged_cable_is_named_and_can_be_plugged_back(rig):
    counter = rig.open()
    rig.emulator.unplug()
    for action in (lambda: count(counter), counter.recover, rig.open):
        with pytest.raises(DeviceError, match=f"^{rig.table['driver']}") as fault:
            action()
        assert "\n" not in str(fault.value)
    rig.emulator.plug_in()
    counter.recover()
    reading = count(counter)
    assert_shows(reading, DIM)
    assert reading.window_s in (25e-9, 26e-9, 30e-9)


@pytest.mark.parametrize(("kind", "fault"), KINDS_AND_FAULTS)
def test_a_fault_gives_no_wrong_count_then_or_later(make_rig, kind, fault):
    rig = make_rig(kind)
    counter = patiently(lambda: rig.open(timeout_s=0.2))
    # The Abacus driver asks twice more after a bad checksum.
    rig.emulator.inject(fault, times=3 if fault == "corrupt" and "abacus" in kind else 1)
    try:
        reading = count(counter)
    except TransientDeviceError as error:
        assert str(error).startswith(rig.table["driver"])
    else:
        # A busy computer can miss that a reply was late, or that a stream had a hiccup.
        assert fault == "late" or kind == "de2"
        assert_shows(reading, DIM)
    rig.emulator.faults_left = 0
    rig.light.switch_to(BRIGHT)
    assert_shows(patiently(lambda: count(counter)), BRIGHT)
