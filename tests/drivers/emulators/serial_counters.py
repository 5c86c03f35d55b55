"""The Abacus, the TDC1 and the DE2 unit. They share no code with the drivers."""

import struct
import time

import numpy as np

from tests.drivers.emulators.wire import Emulator, Exposure, TextEmulator


class AbacusEmulator(Emulator):
    pulses_ns = None  # In place of the light: the arrival times on A and on B in every period.

    def __init__(self, port, light, model="AB1002", *, on_rewrite="nothing", needs_lf=False):
        """`on_rewrite` is what an unchanged sampling time does: nothing, "zero_id" or "restart"."""
        super().__init__(port, light)
        self.model, self.on_rewrite = model, on_rewrite
        self.narrow = model in ("AB1002", "AB1502", "AB1902")
        self.question = b"*IDN?\n" if needs_lf else b"*IDN?"
        self.highest_id = 65_535 if self.narrow else 999_999
        self.count_addresses = (28, 24, 26) if self.narrow else (1, 0, 9)
        self.after_read = lambda address: None

    def power_on(self):
        self.registers = {19: 1, 20: 50} if self.narrow else {80: 0x900A, 81: 0x1032}
        self.restart()

    def restart(self):
        self.epoch, self.id_offset, self._latched = time.perf_counter(), 0, (None, None)

    @property
    def period_s(self):
        return self._time_ns(16, 80) / 1e9 or 1.0

    @property
    def window_setting_ns(self):
        return self._time_ns(20, 81)

    def _time_ns(self, narrow_address, wide_address):
        if self.narrow:
            return sum(self.registers.get(narrow_address + n, 0) * 1000**n for n in range(4))
        exponent, digits = divmod(self.registers.get(wide_address, 0), 4096)
        return digits * 10**exponent / 10

    def _count_pulses(self):
        """A pulse on either input waits for the window setting, and takes one partner at most."""
        delays_ns, window_ns = (self._time_ns(0, 64), self._time_ns(4, 65)), self.window_setting_ns
        edges = [(at + delays_ns[n], n) for n in (0, 1) for at in self.pulses_ns[n]]
        coincidences, waiting_since = 0, {}
        for at, channel in sorted(edges):
            if at - waiting_since.pop(1 - channel, -np.inf) <= window_ns:
                coincidences += 1
            else:
                waiting_since[channel] = at
        return coincidences, *map(len, self.pulses_ns)

    @property
    def periods(self):
        return (time.perf_counter() - self.epoch) / self.period_s

    def corrupt(self, reply):
        return reply[:4] + bytes([reply[4] ^ 0x10]) + reply[5:]

    def receive(self, data):
        self._incoming += data
        size = 6 if self.narrow else 8
        while True:
            if self._incoming.startswith(self.question):
                self._incoming = self._incoming[len(self.question) :]
                padding = b"\n" + bytes(10) if self.model.startswith("AB2") else b""
                self.send(f"Tausand Abacus {self.model}".encode() + padding)
            elif len(self._incoming) < size:
                return
            elif self._incoming[0] == 2 and self._incoming[size - 1] == 4:
                request, self._incoming = self._incoming[:size], self._incoming[size:]
                self.heard.append(request.hex(" ").upper())
                act = self._read if request[1] == 0x0E else self._write
                act(request[2], int.from_bytes(request[3:-1]))
            else:
                self._incoming = self._incoming[1:]

    def _write(self, address, value):
        if self.registers.get(address, 0) != value or self.on_rewrite == "restart":
            self.registers[address] = value
            self.restart()
        elif self.on_rewrite == "zero_id":
            self.id_offset = -int(self.periods)

    def _read(self, first, number):
        registers = self.registers | self._results(overflowing=first in self.count_addresses)
        payload = b"".join(
            struct.pack(">BH" if self.narrow else ">BI", address, registers.get(address, 0))
            for address in range(first, first + max(1, number))
        )
        reply = bytes([0x7E, len(payload), *payload, 255 - sum(payload) % 256])
        (self.send_counts if first in self.count_addresses else self.send)(reply)
        self.after_read(first)

    def _results(self, overflowing):
        finished, fraction = divmod(self.periods, 1)
        if self._latched[0] != finished:
            start = self.epoch + (finished - 1) * self.period_s
            counts = self._count_pulses() if self.pulses_ns else self.light(start, self.period_s)
            self._latched = finished, counts
        counts = self._latched[1]
        if overflowing and self.take_fault("overflow"):
            counts = (2**32 - 1,) * 3
        number = int(finished) + self.id_offset
        sample_id = number and (number - 1) % self.highest_id + 1
        left_ms = int((1 - fraction) * self.period_s * 1000)
        by_address = dict(zip(self.count_addresses, counts, strict=True))
        if not self.narrow:
            return by_address | {83: sample_id, 84: left_ms}
        low = {address: count % 65_536 for address, count in by_address.items()}
        high = {address + 1: count // 65_536 for address, count in by_address.items()}
        return low | high | {30: sample_id, 31: left_ms % 65_536}


class Tdc1Emulator(TextEmulator):
    """The signal is on input 1, and the idler arrives `idler_lag_ns` later on input 3."""

    line_end = b"\r\n"
    idler_lag_ns = 4
    abort_ends_pairs = True

    def power_on(self):
        self.mode, self.time_ms, self._exposure = "SINGLES", 1000, None

    def corrupt(self, reply):
        if self.mode == "PAIRS":
            return super().corrupt(reply)
        return reply[:40] + reply[42:-42] + reply[-40:]  # two slips, so the length looks right

    def obey(self, name, *arguments):
        if name == "ABORT" and (self.abort_ends_pairs or self.mode == "TIMESTAMP"):
            self._exposure = None
        elif self._exposure:
            return  # Deaf while it counts.
        elif name == "*IDN?":
            self.send(b"S-Fifteen TDC1 emulator" + self.line_end)
        elif name in ("PAIRS", "TIMESTAMP"):
            self.mode = name
        elif name == "TIME":
            self.time_ms = int(arguments[0])
        elif name == "TIME?":
            self.send(b"%d" % ((self.time_ms + 32_768) % 65_536 - 32_768) + self.line_end)
        elif name == "COUNTS?":
            self._exposure = Exposure(self.light, self.time_ms / 1000)

    def tick(self):
        if self._exposure and not self._exposure.left_s:
            counts, self._exposure = self._exposure.counts(), None
            self.send_counts(self._line(*counts) if self.mode == "PAIRS" else self._stream(*counts))

    def _line(self, coincidences, signal, idler):
        if self.take_fault("overflow"):
            signal = 2**32 - 1
        return b"%d 0 %d 0 %d 0 0 0" % (signal, idler, coincidences) + self.line_end

    def _stream(self, coincidences, signal, idler):
        """Evenly spaced photons and pairs, with the clock wrapping half way through.

        As in the recording in the vendor's example notebook, each half turn of the clock that
        had no event ends in a dummy word, which has the bit of input 1 set too.
        """
        kinds = np.repeat([5, 1, 4], [coincidences, signal - coincidences, idler - coincidences])
        np.random.default_rng(0).shuffle(kinds)
        duration = self.time_ms * 500_000
        start = -duration // 2 % 2**27
        slots = start + (np.arange(kinds.size) * duration) // max(1, kinds.size)
        events = [(tick, 1) for tick in slots[kinds & 1 != 0]]
        events += [(tick + self.idler_lag_ns // 2, 4) for tick in slots[kinds & 4 != 0]]
        busy = {tick // 2**26 for tick, _ in events}
        half_turns = range(start // 2**26, (start + duration) // 2**26)
        events += [((half + 1) * 2**26, 0b10001) for half in half_turns if half not in busy]
        words = [struct.pack("<I", tick % 2**27 * 32 + bits) for tick, bits in sorted(events)]
        if self.take_fault("overflow"):
            words = words[: len(words) * 2 // 3]  # A full buffer loses the rest.
        return b"".join(words)


class De2Emulator(Emulator):
    """Faults last for several frames, since the driver rightly ignores some."""

    positions = (4, 0, 1)

    def power_on(self):
        self._exposure = Exposure(self.light, 0.1)

    def inject(self, fault, times=1):
        super().inject(fault, times * (1 if fault == "late" else 6))

    def corrupt(self, reply):
        return reply[:3] + b"\x93" + reply[4:]

    def tick(self):
        if not self._exposure.left_s:
            counters = dict(zip(self.positions, self._exposure.counts(), strict=True))
            if self.take_fault("overflow"):
                counters[0] = 2**35 - 1
            groups = [counters.get(n, 0) >> 7 * place & 127 for n in range(8) for place in range(5)]
            self.send_counts(bytes([*groups, 0xFF]))
            self._exposure = Exposure(self.light, 0.1)
