import sys
from itertools import pairwise

import numpy as np
import pytest

from drivers.counters.instrument import BadReplyError
from drivers.counters.tag_stream import TagStream
from drivers.errors import DeviceError, InputError
from tests.drivers.emulators.light import DIM
from tests.drivers.emulators.rigs import assert_shows, count


@pytest.mark.parametrize("delay_ps", [0, -40_000, 700_000])
def test_pairs_that_straddle_blocks_are_counted_once(delay_ps):
    rng = np.random.default_rng(0)
    signal, idler = np.sort(rng.integers(0, 10**8, (2, 2000)))
    stream, edges = TagStream(25_000, delay_ps), np.linspace(0, 10**8, 300)
    for low, high in pairwise(edges):
        stream.add(*(times[(low <= times) & (times < high)] for times in (signal, idler)))
    apart = idler + delay_ps - signal[:, None]
    assert stream.pairs == np.sum((apart >= -12_500) & (apart < 12_500)) > 500
    assert stream.singles == [2000, 2000]
    stream.check_covers(10**8)
    with pytest.raises(BadReplyError, match="sent no tags for"):
        stream.check_covers(2 * 10**8)


def test_the_window_is_the_full_width_and_the_delay_moves_the_idler(make_rig):
    rig = make_rig("picoquant")
    counter = rig.open(window_ns=10)
    for late_ns, delay_ns, pairs in (4.9, 0, 5), (5.1, 0, 0), (-5.1, 0, 0), (150, -150, 5):
        rig.emulator.idler_late_ps = 1000 * late_ns
        counter.set_delay_ns(delay_ns)
        assert count(counter).coincidences == pairs


def test_inputs_are_numbered_as_on_the_front_panel_and_set_in_millivolts(make_rig):
    rig = make_rig("picoquant")
    rig.emulator.channels = 0, 4
    counter = rig.open(signal_channel=0, idler_channel=4, trigger="falling", threshold_v=-0.3)
    assert rig.emulator.inputs == {0: (-300, 0), 4: (-300, 0)}
    assert_shows(count(counter), DIM)


def test_a_hydraharp_needs_its_discriminator(make_rig):
    rig = make_rig("picoquant")
    rig.emulator.model = "HydraHarp 400"
    with pytest.raises(InputError, match='HydraHarp 400 refuses trigger = "rising"'):
        rig.open()
    assert_shows(count(rig.open(trigger="cfd", threshold_v=0.2)), DIM)
    assert rig.emulator.inputs == {1: (200, 10), 2: (200, 10)}


def test_what_the_instrument_lacks_is_named(make_rig, monkeypatch):
    rig = make_rig("picoquant")
    with pytest.raises(InputError, match="idler_channel is 5, but MultiHarp 150 4P has 4"):
        rig.open(idler_channel=5)
    with pytest.raises(InputError, match=r"threshold_v = 1\.4 on channel 1"):
        rig.open(threshold_v=1.4)
    with pytest.raises(DeviceError, match="picoquant on 7: cannot be opened"):
        rig.open(serial="7")
    monkeypatch.setitem(sys.modules, "snAPI.Main", None)
    with pytest.raises(DeviceError, match="pip install snapi"):
        rig.open()
