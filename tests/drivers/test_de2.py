import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.counters.de2 import parse_frame
from drivers.counters.instrument import BadReplyError
from drivers.errors import TransientDeviceError
from tests.drivers.emulators.light import DIM
from tests.drivers.emulators.rigs import assert_shows, count


def test_golden_frame():
    frame = bytes.fromhex("200D060000 0071040000" + "00" * 10 + "5209000000" + "00" * 15)
    assert parse_frame(frame) == [100_000, 80_000, 0, 0, 1234, 0, 0, 0]


@given(st.lists(st.integers(0, 2**35 - 1), min_size=8, max_size=8))
def test_frames_decode_to_what_was_encoded(counters):
    frame = bytes(value // 128**place % 128 for value in counters for place in range(5))
    assert parse_frame(frame) == counters


@given(st.binary(max_size=90).filter(lambda frame: len(frame) != 40 or not frame.isascii()))
def test_any_other_frame_is_refused(frame):
    with pytest.raises(BadReplyError):
        parse_frame(frame)


def test_other_counters_are_summed_over_whole_frames(make_rig):
    rig = make_rig("de2")
    rig.emulator.positions = (7, 2, 3)
    reading = count(rig.open(coincidence_counter=7, signal_counter=2, idler_counter=3), 0.27)
    assert reading.seconds == 0.3
    assert_shows(reading, DIM)


def test_singles_from_unused_inputs_point_at_the_bench_file(make_rig):
    with pytest.raises(TransientDeviceError, match="which channels the bench file names"):
        count(make_rig("de2").open(signal_counter=2, idler_counter=3))


@pytest.mark.parametrize(("fault", "problem"), [("corrupt", "damaged"), ("overflow", "overflow")])
def test_a_lasting_fault_is_named(make_rig, fault, problem):
    rig = make_rig("de2")
    rig.emulator.inject(fault, times=1000)
    with pytest.raises(TransientDeviceError, match=problem):
        count(rig.open())
