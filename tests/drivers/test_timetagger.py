import sys

import pytest

from drivers.errors import DeviceError
from tests.drivers.emulators.light import DIM
from tests.drivers.emulators.rigs import assert_shows, count


def test_the_vendor_gets_half_the_window_and_a_delay_that_outlives_reconnecting(make_rig):
    rig = make_rig("timetagger")
    counter = rig.open(threshold_v=0.7)
    counter.set_delay_ns(-3.5)
    counter.recover()
    assert rig.emulator.window_ps == 12_500
    assert rig.emulator.tagger.delays_ps == {1: 0, 2: -3500}
    assert rig.emulator.tagger.levels_v == {1: 0.7, 2: 0.7}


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
    with pytest.raises(DeviceError, match="pip install Swabian-TimeTagger"):
        rig.open()
