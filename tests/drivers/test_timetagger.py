import math
import sys
from threading import Event, Timer

import pytest

from drivers.errors import CancelledError, DeviceError, InputError, TransientDeviceError
from tests.drivers.emulators.light import DIM
from tests.drivers.emulators.rigs import assert_shows, count


def test_the_vendor_gets_half_the_window_and_a_delay_that_outlives_reconnecting(make_rig):
    rig = make_rig("timetagger")
    counter = rig.open(threshold_v=0.7)
    counter.set_delay_ns(-3.5)
    counter.recover()
    assert rig.emulator.window_ps == 12_500
    assert rig.emulator.tagger.delays_ps == {1: 0, 2: -3500}
    assert rig.emulator.tagger.levels_v == pytest.approx({1: 0.7, 2: 0.7}, abs=0.002)


@pytest.mark.parametrize(
    ("range_v", "threshold_v", "problem"),
    [
        ((0, 2.5), -0.3, "is -0.3, but channel 1 of timetagger goes no lower than 0.00 V"),
        ((-1, 1), 1.5, "is 1.5, but channel 1 of timetagger goes no higher than 1.00 V"),
    ],
)
def test_a_clamped_trigger_level_is_refused(make_rig, range_v, threshold_v, problem):
    rig = make_rig("timetagger")
    rig.emulator.level_range_v = range_v
    with pytest.raises(InputError, match=problem):
        rig.open(threshold_v=threshold_v)
    assert_shows(count(rig.open(threshold_v=range_v[1])), DIM)


def test_a_backlog_of_old_tags_is_waited_out(make_rig):
    rig = make_rig("timetagger")
    rig.emulator.fence_takes_ms = 180
    assert_shows(count(rig.open()), DIM)


def test_a_stream_that_stalls_before_the_exposure_obeys_the_time_out_and_stop(make_rig):
    rig, cancel = make_rig("timetagger"), Event()
    rig.emulator.fence_takes_ms = math.inf
    with pytest.raises(TransientDeviceError, match="stopped sending tags"):
        count(rig.open(timeout_s=0.1))
    counter = rig.open(timeout_s=60)
    Timer(0.1, cancel.set).start()
    with pytest.raises(CancelledError):
        counter.count(1, cancel)


def test_a_tagger_that_is_not_found_points_to_the_usb_driver(make_rig):
    rig = make_rig("timetagger")
    rig.emulator.unplug()
    with pytest.raises(DeviceError, match=r"No Time Tagger device found.*Opal Kelly"):
        rig.open()


def test_a_long_exposure_sums_its_bins(make_rig):
    reading = count(make_rig("timetagger").open(), 1.04)
    assert reading.seconds == 1.04
    assert_shows(reading, DIM)


def test_the_older_module_name_works_and_a_missing_package_says_what_to_install(
    make_rig, monkeypatch
):
    rig = make_rig("timetagger")
    monkeypatch.setitem(sys.modules, "Swabian.TimeTagger", None)
    monkeypatch.setitem(sys.modules, "TimeTagger", rig.emulator)
    assert_shows(count(rig.open()), DIM)
    monkeypatch.setitem(sys.modules, "TimeTagger", None)
    with pytest.raises(DeviceError, match=r"pip install Swabian-TimeTagger.*Opal Kelly"):
        rig.open()
