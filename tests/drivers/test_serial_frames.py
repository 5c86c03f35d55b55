"""Whatever bytes arrive, in whatever pieces, a parser gives the right numbers or a bad reply."""

from contextlib import suppress
from threading import Event

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.counters.abacus_protocol import Dialect16, Dialect32
from drivers.counters.instrument import BadReplyError
from drivers.counters.serial_link import SerialLink, SerialSettings
from drivers.counters.tdc1 import parse_pairs, parse_time_ms
from drivers.counters.timestamps import check_covers, parse_stream

_counts = st.integers(0, 2**32 - 2)
_dialects = st.sampled_from([Dialect16(), Dialect32()])


class Trickle:
    """A port that delivers one piece for each wait."""

    def __init__(self, pieces):
        self._pieces, self._arrived = list(pieces), b""

    @property
    def in_waiting(self):
        return len(self._arrived)

    def read(self, size):
        if size and not self._arrived and self._pieces:
            self._arrived = self._pieces.pop(0)
        taken, self._arrived = self._arrived[:size], self._arrived[size:]
        return taken


@given(st.lists(st.binary(max_size=12).map(lambda line: line.replace(b"\n", b""))), st.data())
def test_replies_do_not_depend_on_how_the_bytes_are_split(lines, data):
    stream = b"".join(line + b"\r\n" for line in lines)
    cuts = sorted(data.draw(st.lists(st.integers(0, len(stream)))))
    link = SerialLink(SerialSettings(port="unused", timeout_s=60), 9600)
    link._port = Trickle(stream[a:b] for a, b in zip([0, *cuts], [*cuts, None], strict=True))
    assert [link.read_until(b"\r\n", Event()) for _ in lines] == lines


@given(_dialects, st.integers(0, 84), st.data())
def test_an_abacus_reply_is_read_whole_or_not_at_all(dialect, address, data):
    size = dialect.value_bytes
    values = data.draw(st.lists(st.integers(0, 256**size - 1), min_size=1, max_size=8))
    payload = b"".join(bytes([address + n]) + each.to_bytes(size) for n, each in enumerate(values))
    frame = bytes([0x7E, len(payload), *payload, 255 - sum(payload) % 256])
    assert dialect.parse_reply(frame, address, len(values)) == values
    at = data.draw(st.integers(0, len(frame) - 1))
    for damaged in frame[:at], frame[:at] + frame[at + 1 :], frame[: at + 1] + frame[at:]:
        with pytest.raises(BadReplyError):
            dialect.parse_reply(damaged, address, len(values))


@given(_counts, _counts, _counts, st.data())
def test_a_pairs_line_that_lost_or_gained_a_field_is_refused(signal, idler, pairs, data):
    pairs = min(signal, idler, pairs)
    fields = [str(count) for count in (signal, 0, idler, 0, pairs, 0, 0, 0)]
    assert parse_pairs(" ".join(fields), 1, 3) == (pairs, signal, idler)
    at = data.draw(st.integers(0, 7))
    for damaged in fields[:at], fields[at + 1 :], fields[at:] + fields:
        with pytest.raises(BadReplyError):
            parse_pairs(" ".join(damaged), 1, 3)


@given(st.text() | st.lists(st.text("0123456789-+._e²٣", max_size=12), max_size=9).map(" ".join))
def test_any_text_is_a_bad_reply_or_plain_digits(line):
    with suppress(BadReplyError):
        assert parse_pairs(line, 1, 3)[1] == int(line.split()[0])
        assert "".join(line.split()).encode().isdigit()
    with suppress(BadReplyError):
        assert 0 <= parse_time_ms(line) < 65_536
        assert line.isascii()


@given(st.binary(max_size=64))
def test_any_bytes_are_a_bad_stream_or_events_in_order_within_the_exposure(stream):
    with suppress(BadReplyError):
        check_covers(events := parse_stream(stream), seconds=1)
        assert events.ticks.tolist() == sorted(events.ticks)
        assert 4 * events.ticks.size == len(stream)
        assert 2 * (events.ticks[-1] - events.ticks[0]) < 1.01e9
