import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.counters.abacus_protocol import Dialect16, Dialect32, parse_identity
from drivers.counters.instrument import BadReplyError
from drivers.errors import DeviceError, InputError, TransientDeviceError
from tests.drivers.emulators.light import BRIGHT, DIM, Counts, constant
from tests.drivers.emulators.rigs import assert_shows, count, patiently

NARROW, WIDE = Dialect16(), Dialect32()
FULL_16_BIT_REPLY = (
    "7E 18 18 86 A0 19 00 01 1A 38 80 1B 00 01 1C 04 D2 1D 00 00 1E 00 07 1F 01 5E 07"
)


@pytest.mark.parametrize(
    ("dialect", "address", "time_ns", "requests"),
    [
        (NARROW, 20, 25, "020F14001904 020F15000004 020F16000004 020F17000004"),
        (NARROW, 16, 500_000_000, "020F10000004 020F11000004 020F1201F404 020F13000004"),
        (WIDE, 81, 25, "02 0F 51 00 00 10 19 04"),
        (WIDE, 80, 10**9, "02 0F 50 00 00 90 0A 04"),
        (WIDE, 80, 500_000_000, "02 0F 50 00 00 80 32 04"),
        (WIDE, 65, 5, "02 0F 41 00 00 00 32 04"),
        (WIDE, 65, 10, "02 0F 41 00 00 10 0A 04"),
    ],
)
def test_golden_writes(dialect, address, time_ns, requests):
    values = dialect.encode_time(time_ns)
    sent = b"".join(dialect.write_request(address + n, value) for n, value in enumerate(values))
    assert sent == bytes.fromhex(requests)
    assert dialect.decode_time_ns(values) == time_ns


@pytest.mark.parametrize(
    ("dialect", "question", "reply", "values"),
    [
        (NARROW, "02 0E 18 00 08 04", FULL_16_BIT_REPLY, [34464, 1, 14464, 1, 1234, 0, 7, 350]),
        (NARROW, "02 0E 1E 00 00 04", "7E 03 1E 00 7E 63", [126]),
        (WIDE, "02 0E 51 00 00 00 00 04", "7E 05 51 00 00 10 19 85", [0x1019]),
        (WIDE, "02 0E 00 00 00 00 02 04", "7E 0A 00 00 01 86 A0 01 00 00 04 D2 01", [100000, 1234]),
        (WIDE, "02 0E 09 00 00 00 01 04", "7E 05 09 00 01 38 80 3D", [80000]),
        (WIDE, "02 0E 53 00 00 00 02 04", "7E 0A 53 00 00 00 07 54 00 00 01 5E F2", [7, 350]),
    ],
)
def test_golden_reads(dialect, question, reply, values):
    question = bytes.fromhex(question)
    assert dialect.read_request(question[2], question[-2]) == question
    assert dialect.parse_reply(bytes.fromhex(reply), question[2], len(values)) == values


def test_the_32_bit_count_addresses():
    pairs = [(0, 0), (1, 1), (2, 2), (3, 3), (0, 1), (0, 2), (0, 3), (2, 1), (1, 3), (2, 3)]
    assert [WIDE.count_address(*pair) for pair in pairs] == [0, 9, 18, 27, 1, 2, 3, 10, 11, 19]


@given(st.integers(0, 26), st.integers(1, 255))
def test_any_damaged_byte_is_noticed(position, flip):
    frame = bytearray.fromhex(FULL_16_BIT_REPLY)
    frame[position] ^= flip
    with pytest.raises(BadReplyError):
        NARROW.parse_reply(bytes(frame), 24, 8)


@given(st.binary(max_size=12))
def test_a_well_framed_reply_must_hold_the_registers_asked_for(payload):
    frame = bytes([0x7E, len(payload), *payload, 255 - sum(payload) % 256])
    if len(payload) == 5 and payload[0] == 0:
        assert WIDE.parse_reply(frame, 0, 1) == [int(payload[1:].hex(), 16)]
    else:
        with pytest.raises(BadReplyError):
            WIDE.parse_reply(frame, 0, 1)


@pytest.mark.parametrize(
    ("seconds", "narrow_s", "wide_s"),
    [(0.001, 0.001, 0.001), (0.3, 0.2, 0.3), (1.234, 1, 1.2), (0.997, 1, 1), (1000, 1000, 1000)],
)
def test_exposures_snap_to_legal_sampling_times(seconds, narrow_s, wide_s):
    assert NARROW.nearest_sampling_ns(seconds) / 1e9 == narrow_s
    assert WIDE.nearest_sampling_ns(seconds) / 1e9 == wide_s


def test_only_three_models_speak_the_16_bit_dialect():
    names = [f"AB{family}{step}0{n}" for family in "12" for step in "059" for n in "248"]
    narrow = [name for name in names if parse_identity(name).dialect.value_bytes == 2]
    assert narrow == ["AB1002", "AB1502", "AB1902"]


@pytest.mark.parametrize(
    ("model", "asked_ns", "used_ns"),
    [
        ("AB1002", 25, 30),
        ("AB1502", 25, 24),
        ("AB1902", 14, 14),
        ("AB1002", 1, 10),
        ("AB2902", 25, 24),
        ("AB1008", 137, 140),
        ("AB1004", 250, 240),  # It keeps two digits of 125.
        ("AB1002", 20_000, 20_000),
    ],
)
def test_each_model_reports_the_window_that_it_can_make(make_rig, model, asked_ns, used_ns):
    rig = make_rig("abacus16", constant(0x7E7E, 0x7E007E, 80_000), model=model)
    reading = count(rig.open(window_ns=asked_ns))
    assert (reading.window_s, rig.emulator.window_setting_ns) == (used_ns / 1e9, used_ns / 2)
    assert (reading.coincidences, reading.singles_signal) == (0x7E7E, 0x7E007E)


@pytest.mark.parametrize("kind", ["abacus16", "abacus32"])
def test_the_stored_window_predicts_the_accidentals_of_uncorrelated_light(make_rig, kind):
    rig = make_rig(kind)
    rig.emulator.pulses_ns = np.random.default_rng(0).uniform(0, 2e8, (2, 20_000)).tolist()
    reading = count(rig.open(window_ns=400), 0.2)
    accidentals = reading.singles_signal * reading.singles_idler * reading.window_s / 0.2
    assert reading.coincidences == pytest.approx(accidentals, rel=0.12)  # 800, so 3 sigma


def test_the_accepted_delays_span_the_stored_window_and_four_steps_of_the_grid(make_rig):
    rig = make_rig("abacus32")
    rig.emulator.pulses_ns = [0], [7]
    counter, accepted_ns = rig.open(window_ns=40), []
    for delay_ns in (each for each in counter.delay_choices_ns() if abs(each) <= 30):
        counter.set_delay_ns(delay_ns)
        accepted_ns += [delay_ns] * (reading := count(counter)).coincidences
    assert (accepted_ns, reading.window_s) == ([-20, -10, 0, 10], 40e-9)


@pytest.mark.parametrize(
    ("window_ns", "measured_ns", "setting_ns"),
    [
        (25, 26, 15),
        (25, 35, 15),
        (10, 15.3, 5),
        (5, 15, 5),
        (50, 49, 25),
        (25, 49, 25),
        (10, 20, 10),
    ],
)
def test_a_measured_window_is_stored_and_the_instrument_has_the_setting_that_gave_it(
    make_rig, caplog, window_ns, measured_ns, setting_ns
):
    rig = make_rig("abacus32")
    reading = count(rig.open(window_ns=window_ns, measured_window_ns=measured_ns))
    assert (reading.window_s, rig.emulator.window_setting_ns) == (measured_ns / 1e9, setting_ns)
    from_the_release = 5 < window_ns == setting_ns
    assert (f"as for window_ns = {2 * setting_ns};" in caplog.text) == from_the_release


def test_an_instrument_that_wants_a_line_feed_is_identified(make_rig):
    rig = make_rig("abacus16", needs_lf=True)
    assert_shows(patiently(lambda: count(rig.open(timeout_s=0.2))), DIM)


def test_delays_go_to_one_channel_and_survive_a_power_cut(make_rig):
    rig = make_rig("abacus32")
    counter = rig.open(delay_ns=-5)
    assert (rig.emulator.registers[64], rig.emulator.registers.get(65, 0)) == (0x32, 0)
    counter.set_delay_ns(10)
    rig.emulator.power_on()
    counter.recover()
    assert (rig.emulator.registers.get(64, 0), rig.emulator.registers[65]) == (0, 0x100A)
    assert counter.delay_choices_ns() == tuple(range(-100, 101, 5))
    with pytest.raises(InputError, match="delay_ns"):
        counter.set_delay_ns(101)


@pytest.mark.parametrize("on_rewrite", ["nothing", "zero_id", "restart"])
def test_restarting_the_period_is_fresh_whatever_the_firmware_does(make_rig, on_rewrite):
    rig = make_rig("abacus32", on_rewrite=on_rewrite)
    counter = rig.open(restart_period=True)
    count(counter, 0.1)
    rig.light.switch_to(Counts(1e6, 1e7, 1e7))
    time.sleep(0.01)
    rig.light.switch_to(BRIGHT)
    assert_shows(count(counter, 0.1), BRIGHT)


@pytest.mark.parametrize("kind", ["abacus16", "abacus32"])
def test_a_wrapping_sample_id_gives_no_stale_sample(make_rig, kind):
    rig = make_rig(kind)
    counter = rig.open()
    count(counter)
    rig.emulator.id_offset = rig.emulator.highest_id - int(rig.emulator.periods)
    rig.light.switch_to(BRIGHT)
    assert_shows(count(counter), BRIGHT)


def test_counts_are_never_mixed_from_two_samples(make_rig):
    rig = make_rig("abacus32", lambda start, seconds: Counts(*[round(start * 100) % 10**9] * 3))
    pauses = [0.06]
    rig.emulator.after_read = lambda at: at == 1 and pauses and time.sleep(pauses.pop())
    reading = count(rig.open())
    assert not pauses
    assert reading.coincidences == reading.singles_signal == reading.singles_idler


def test_one_bad_checksum_does_not_cost_the_exposure(make_rig):
    rig = make_rig("abacus16")
    counter = rig.open()
    rig.emulator.inject("corrupt")
    assert_shows(count(counter), DIM)
    assert rig.emulator.faults_left == 0


def test_a_window_changed_on_the_instrument_is_noticed(make_rig):
    rig = make_rig("abacus16")
    counter = rig.open()
    rig.emulator.registers[20] = 50
    with pytest.raises(TransientDeviceError, match="settings changed"):
        count(counter)


def test_a_missing_channel_and_a_port_in_use_are_named(make_rig):
    rig = make_rig("abacus16")
    with pytest.raises(DeviceError, match="AB1002 has only channels A and B"):
        rig.open(idler_channel="C")
    rig.open()
    with pytest.raises(DeviceError, match="another program"):
        rig.open()
