from threading import Event, Timer

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.counters.instrument import BadReplyError
from drivers.counters.tdc1 import Tdc1Settings, parse_pairs, parse_time_ms
from drivers.counters.timestamps import Events, check_covers, count_pairs, parse_stream
from drivers.errors import CancelledError, InputError, TransientDeviceError
from tests.drivers.emulators.light import BRIGHT, constant
from tests.drivers.emulators.rigs import assert_shows, count, patiently

_ticks = st.lists(st.integers(0, 60), max_size=25).map(sorted)


def test_golden_pairs_exchange(make_rig, caplog):
    rig = make_rig("tdc1-pairs", constant(1234, 100_000, 80_000))
    reading = count(rig.open(), 1)
    assert "time 1000;pairs;counts?" in rig.emulator.heard
    counts = (reading.coincidences, reading.singles_signal, reading.singles_idler)
    assert counts == parse_pairs("100000 0 80000 0 1234 0 0 0", 1, 3) == (1234, 100_000, 80_000)
    assert "25 ns in the record is an assumption" in caplog.text


def test_golden_timestamps():
    events = parse_stream(bytes.fromhex("813E0000 223F0000 037D0000 C1FFFFFF 30000000 62000000"))
    assert (2 * events.on_input(1)).tolist() == [1000, 2000, 268_435_452]
    assert (2 * events.on_input(2)).tolist() == [1010, 2000, 268_435_462]
    assert count_pairs(events.on_input(1), events.on_input(2), window_ticks=13) == 3
    assert count_pairs(events.on_input(1), events.on_input(2), window_ticks=1) == 1


def test_the_stream_of_a_real_instrument_with_input_bits_in_its_dummies():
    """The seven words of one second, as printed in the vendor's example notebook."""
    ticks = np.array([67112824, 3960, 23482717, 3960, 67112824, 3960, 5058517])
    flags = [0b10001, 0b10001, 1, 0b10001, 0b10001, 0b10001, 1]
    events = parse_stream((ticks * 32 + flags).astype("<u4").tobytes())
    check_covers(events, seconds=1)
    assert (events.on_input(1) * 2e-9).tolist() == pytest.approx([0.31540089, 0.8154234])


@pytest.mark.parametrize("counts", [(0, 0, 0), (1, 1, 2)])
def test_dummies_in_the_dark_are_no_photons(make_rig, counts):
    rig = make_rig("tdc1-timestamp", constant(*counts))
    sent, send_counts = [], rig.emulator.send_counts
    rig.emulator.send_counts = lambda stream: (sent.append(stream), send_counts(stream))
    reading = count(rig.open(), 0.7)
    assert 0b10001 in np.frombuffer(sent[0], "<u4") % 32
    assert (reading.coincidences, reading.singles_signal, reading.singles_idler) == counts


def test_each_pair_of_inputs_has_its_column():
    wirings = [(1, 3), (4, 1), (2, 3), (2, 4)]
    counts = [parse_pairs("10 20 30 40 5 6 7 8", *wiring) for wiring in wirings]
    assert counts == [(5, 10, 30), (6, 40, 10), (7, 20, 30), (8, 20, 40)]


@pytest.mark.parametrize(
    "line",
    ["", "12 3", "1 0 1 0 1 0 0 0 0", "9 0 9 0 -1 0 0 0", "9 0 9 0 1e0 0 0 0", "1 0 1 0 9 0 0 0"],
)
def test_fragments_and_impossible_lines_are_refused(line):
    with pytest.raises(BadReplyError):
        parse_pairs(line, 1, 3)


def test_a_negative_time_is_a_long_one():
    assert [parse_time_ms(line) for line in ("1000", "-25536", "-1")] == [1000, 40_000, 65_535]


@given(_ticks, _ticks, st.integers(1, 14), st.integers(-20, 20))
def test_the_software_window_equals_brute_force(signal, idler, window, delay):
    accepted = sorted(range(-20, 20), key=lambda lag: (abs(lag), lag))[:window]
    expected = sum(late + delay - early in accepted for early in signal for late in idler)
    assert count_pairs(np.array(signal, int), np.array(idler, int), window, delay) == expected


@given(st.lists(st.tuples(st.integers(0, 2**27 - 1), st.integers(0, 31)), max_size=30))
def test_streams_unwrap_through_dummies(steps):
    tick, stream, expected = 0, b"", []
    for gap, flags in steps:
        tick += gap
        stream += (tick % 2**27 * 32 + flags).to_bytes(4, "little")
        if flags < 16 and flags & 4:
            expected.append(tick)
    assert parse_stream(stream).on_input(3).tolist() == expected


@pytest.mark.parametrize("rate_hz", [2, 30, 300, 30_000])
def test_honest_poisson_light_covers_its_exposure(rate_hz):
    generator = np.random.default_rng(rate_hz)
    for _ in range(50):
        ticks = np.sort(generator.integers(0, 10**9, 1 + generator.poisson(2 * rate_hz)))
        events = parse_stream((ticks % 2**27 * 32 + 1).astype("<u4").tobytes())
        check_covers(events, seconds=2)
        assert events.on_input(1).size == ticks.size


@pytest.mark.parametrize(("span_s", "problem"), [(0.98, "end before"), (1.02, "more than")])
def test_a_stream_of_the_wrong_span_is_refused(span_s, problem):
    ticks = np.linspace(0, span_s * 5e8, 10_000).astype(np.int64)
    with pytest.raises(BadReplyError, match=problem):
        check_covers(Events(ticks, np.ones(ticks.size, np.uint32)), seconds=1)


def test_the_delay_brings_a_late_idler_into_the_window(make_rig):
    rig = make_rig("tdc1-timestamp")
    rig.emulator.idler_lag_ns = 40
    counter = rig.open()
    assert count(counter).coincidences == 0
    counter.set_delay_ns(-28)
    reading = count(counter)
    assert (reading.coincidences, reading.window_s) == (5, 26e-9)
    assert "INPKT;time 50;timestamp;counts?" in rig.emulator.heard


def test_a_cancelled_exposure_that_abort_cannot_end_is_waited_out(make_rig):
    rig = make_rig("tdc1-pairs")
    rig.emulator.abort_ends_pairs, rig.emulator.line_end = False, b"\n"
    counter, cancel = patiently(lambda: rig.open(timeout_s=0.2)), Event()
    Timer(0.05, cancel.set).start()
    with pytest.raises(CancelledError):
        counter.count(0.8, cancel)
    rig.light.switch_to(BRIGHT)
    assert_shows(patiently(lambda: count(counter)), BRIGHT)


def test_an_old_line_that_overtakes_the_answer_is_not_taken_for_it(make_rig):
    rig = make_rig("tdc1-pairs")
    counter, obey = rig.open(), rig.emulator.obey

    def overtaken(name, *arguments):
        if name == "COUNTS?":
            rig.emulator.send(b"9 0 9 0 9 0 0 0\r\n")
        obey(name, *arguments)

    rig.emulator.obey = overtaken
    with pytest.raises(TransientDeviceError):
        count(counter)


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({"idler_input": 2}, "input 1 or 2"),
        ({"delay_ns": 4}, "timestamp"),
        ({"idler_input": 1}, "differ"),
    ],
)
def test_settings_that_pairs_mode_cannot_honour_are_refused(keys, problem):
    with pytest.raises(InputError, match=problem):
        Tdc1Settings.checked({"port": "COM3", **keys})
