"""The bytes that a Tausand Abacus speaks, in both dialects. Nothing here touches a port."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from drivers.counters.instrument import BadReplyError

REPLY_START = b"\x7e"
_READ, _WRITE = 0x0E, 0x0F
_RESOLUTION_NS = {"0": 5, "5": 2, "9": 1}


class ChecksumError(BadReplyError):
    """A whole reply arrived, but damaged."""


class Dialect(ABC):
    """Register addresses and number formats. Channels count from A = 0."""

    value_bytes: int
    registers_per_time: int
    registers_per_count: int
    delay: Sequence[int]
    holdoff: Sequence[int]
    sampling: int
    window: int
    sample_id: int  # followed by the milliseconds until the next sample
    _sampling_mantissas: Sequence[int]

    @abstractmethod
    def encode_time(self, time_ns: int) -> list[int]: ...

    @abstractmethod
    def decode_time_ns(self, registers: Sequence[int]) -> float: ...

    @abstractmethod
    def count_address(self, first: int, second: int) -> int:
        """Where a pair's coincidences are, or the singles if both channels are the same."""

    def nearest_sampling_ns(self, seconds: float) -> int:
        legal_ns = [m * 10**power for power in range(5, 12) for m in self._sampling_mantissas]
        return min(legal_ns, key=lambda time_ns: abs(time_ns - seconds * 1e9))

    def decode_count(self, registers: Sequence[int]) -> int:
        count = sum(word << 16 * place for place, word in enumerate(registers))
        if count == 0xFFFF_FFFF:
            raise BadReplyError("a counter overflowed; shorten the exposure")
        return count

    def read_request(self, address: int, registers: int) -> bytes:
        return self._request(_READ, address, registers)

    def write_request(self, address: int, value: int) -> bytes:
        return self._request(_WRITE, address, value)

    def parse_reply(self, frame: bytes, address: int, registers: int) -> list[int]:
        """The values in a whole reply, from its start byte to its checksum."""
        if len(frame) < 3 or frame[:1] != REPLY_START or frame[1] != len(frame) - 3:
            raise BadReplyError(f"sent a malformed reply: {frame[:16].hex(' ')}")
        if sum(frame[2:]) % 256 != 255:
            raise ChecksumError("sent a reply with a bad checksum")
        payload, size = frame[2:-1], 1 + self.value_bytes
        addresses = bytes(range(address, address + registers))
        if len(payload) != registers * size or payload[::size] != addresses:
            raise BadReplyError("answered with other registers than it was asked for")
        return [int.from_bytes(payload[at + 1 : at + size]) for at in range(0, len(payload), size)]

    def _request(self, operation: int, address: int, value: int) -> bytes:
        return bytes([0x02, operation, address, *value.to_bytes(self.value_bytes), 0x04])


class Dialect16(Dialect):
    """A time is its ns, us, ms and s parts. A count is two words, the low one first."""

    value_bytes, registers_per_time, registers_per_count = 2, 4, 2
    delay, holdoff = (0, 4), (8, 12)
    sampling, window, sample_id = 16, 20, 30
    _sampling_mantissas = (10, 20, 50)

    def encode_time(self, time_ns: int) -> list[int]:
        return [time_ns % 1000, time_ns // 10**3 % 1000, time_ns // 10**6 % 1000, time_ns // 10**9]

    def decode_time_ns(self, registers: Sequence[int]) -> float:
        return float(sum(part * 1000**place for place, part in enumerate(registers)))

    def count_address(self, first: int, second: int) -> int:
        return 24 + 2 * first if first == second else 28


class Dialect32(Dialect):
    """A time is e * 4096 + c, meaning c * 10**(e - 10) seconds, with two digits in c."""

    value_bytes, registers_per_time, registers_per_count = 4, 1, 1
    delay, holdoff = (64, 65, 66, 67), (72, 73, 74, 75)
    sampling, window, sample_id = 80, 81, 83
    _sampling_mantissas = range(10, 100)

    def encode_time(self, time_ns: int) -> list[int]:
        if time_ns == 0:
            return [0]
        digits, _, exponent = f"{time_ns:.1e}".partition("e")
        return [int(exponent) * 4096 + int(digits.replace(".", ""))]

    def decode_time_ns(self, registers: Sequence[int]) -> float:
        exponent, mantissa = divmod(registers[0], 4096)
        if exponent > 15:
            raise BadReplyError(f"sent {registers[0]:#x}, which is no time")
        return float(mantissa * 10**exponent / 10)

    def count_address(self, first: int, second: int) -> int:
        return 8 * min(first, second) + max(first, second)


@dataclass(frozen=True)
class Model:
    name: str
    resolution_ns: int
    channels: int

    @property
    def dialect(self) -> Dialect:
        return Dialect16() if self.name in ("AB1002", "AB1502", "AB1902") else Dialect32()

    def nearest_step_ns(self, time_ns: float) -> int:
        """The nearest window, delay or hold-off that this model takes; the longer one in a tie."""
        step_ns = self.resolution_ns
        if step_ns == 1 and time_ns > 10:
            step_ns = 2  # The vendor's libraries disagree about odd values here.
        return step_ns * int(time_ns / step_ns + 0.5)


def parse_identity(reply: str) -> Model | None:
    found = re.search(r"AB[12]([059])0([248])", reply)
    return Model(found[0], _RESOLUTION_NS[found[1]], int(found[2])) if found else None
