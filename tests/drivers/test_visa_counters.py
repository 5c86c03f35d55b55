import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.counters.instrument import BadReplyError
from drivers.counters.visa_link import parse_whole_number
from drivers.errors import DeviceError, InputError, TransientDeviceError
from tests.drivers.emulators.light import BRIGHT, DIM, constant
from tests.drivers.emulators.rigs import assert_shows, count


def in_order(commands, heard):
    heard = iter(heard)
    return all(command in heard for command in commands.split("; "))


@given(st.integers(0, 10**14))
def test_counts_parse_in_either_notation(value):
    assert (
        parse_whole_number(f"{value:+.14E}", 1e15) == parse_whole_number(str(value), 1e15) == value
    )


@pytest.mark.parametrize("reply", ["", "-1", "9.91E37", "nan", "inf", "1.5", "1_0", "12 3", "CM"])
def test_what_is_no_count_is_refused(reply):
    with pytest.raises(BadReplyError):
        parse_whole_number(reply, 1e15)


def test_golden_sr400_exchange(make_rig):
    rig = make_rig("sr400", constant(1234, 100_000, 80_000))
    reading = count(rig.open(), 1.4)
    assert (reading.coincidences, reading.singles_signal, reading.singles_idler) == (
        1234,
        1e5,
        None,
    )
    assert reading.seconds == 1
    assert in_order(
        "SW 0; CM; CM 0; CI 0,1; CI 1,2; CI 2,0; GM 0,0; GM 1,0; NP 1; NE 0; DT 0; "
        "CR; SS; CP 2,1E7; CS; SS; QA 1; QB 1; CP 2",
        rig.emulator.heard,
    )


def test_sr400_with_other_wiring_and_line_ends(make_rig):
    rig = make_rig("sr400", constant(1234, 100_000, 80_000))
    rig.emulator.line_end = b"\r\n"
    counter = rig.open(coincidence_input=1, other_input="idler", threshold_v=-0.1, slope="falling")
    reading = count(counter)
    assert (reading.coincidences, reading.singles_signal, reading.singles_idler) == (
        1e5,
        None,
        1234,
    )
    assert in_order("DS 0,1; DL 0,-0.1; DS 1,1; DL 1,-0.1", rig.emulator.heard)


def test_sr400_is_set_up_again_after_its_panel_was_touched(make_rig):
    rig = make_rig("sr400")
    counter = rig.open()
    rig.emulator.power_on()
    assert_shows(count(counter), DIM)


def test_sr400_answers_shifted_by_a_stray_reply_are_refused(make_rig):
    rig = make_rig("sr400")
    counter = rig.open()
    send_counts = rig.emulator.send_counts
    rig.emulator.send_counts = lambda reply: send_counts(b"7\r" + reply)
    with pytest.raises(TransientDeviceError):
        count(counter)


def test_golden_keysight_exchange(make_rig):
    rig = make_rig("keysight53230a", constant(1234, 0, 0))
    reading = count(rig.open(), 1)
    assert (reading.coincidences, reading.singles_signal, reading.singles_idler) == (
        1234,
        None,
        None,
    )
    assert parse_whole_number("+1.23400000000000E+003", 1e15) == 1234
    assert in_order(
        "*RST; *CLS; CONF:TOT:TIM 1,(@1); INP1:COUP DC; INP1:IMP 50; INP1:SLOP POS; INP1:LEV 1; "
        "INIT; FETC?",
        rig.emulator.heard,
    )


def test_the_53220a_has_a_coarser_gate_and_its_level_is_set_after_each_change(make_rig):
    rig = make_rig("keysight53230a")
    rig.emulator.model = "53220A"
    counter = rig.open()
    assert count(counter, 0.012347).seconds == 0.01235
    assert_shows(count(counter, 0.05), DIM)
    with pytest.raises(InputError):
        count(counter, 5e-5)


def test_a_refused_start_does_not_return_the_previous_count(make_rig):
    rig = make_rig("keysight53230a")
    counter = rig.open()
    count(counter)
    rig.light.switch_to(BRIGHT)
    rig.emulator.inject("refused")
    with pytest.raises(TransientDeviceError, match="INIT ignored"):
        count(counter)


def test_another_instrument_is_not_reset(make_rig):
    rig = make_rig("keysight53230a")
    rig.emulator.model = "34465A"
    with pytest.raises(DeviceError, match="34465A"):
        rig.open()
    assert rig.emulator.heard == ["*IDN?"]


@pytest.mark.parametrize("keys", [{"resource": "not a resource"}, {"visa_library": "@missing"}])
def test_a_bad_resource_or_library_is_a_device_error(make_rig, keys):
    with pytest.raises(DeviceError, match="cannot be opened"):
        make_rig("sr400").open(**keys)
