"""The SR400 and the 53230A, reached through pyvisa-py as serial resources."""

import time

from tests.drivers.emulators.wire import Exposure, TextEmulator


class Sr400Emulator(TextEmulator):
    """The signal's singles are on input 1, and the gate's output is on input 2."""

    command_end = b"\r"
    line_end = b"\r"

    def power_on(self):
        self.status, self._cycles, self._exposure, self._counts = 1, 10**7, None, None
        self._inputs = {"0": "0", "1": "1"}

    def obey(self, name, *arguments):
        match name, *arguments:
            case ["CM"]:
                self.send(b"0" + self.line_end)
            case ["SS"]:
                self.send(b"%d" % self.status + self.line_end)
                self.status = 0
            case ["CI", counter, source]:
                self._inputs[counter] = source
            case ["CP", "2"]:
                digits = str(self._cycles)
                self.send(f"{digits[0]}E{len(digits) - 1}".encode() + self.line_end)
            case ["CP", "2", cycles]:
                digits = str(int(float(cycles)))
                self._cycles = int(digits[0]) * 10 ** (len(digits) - 1)
            case ["CR"]:
                self._exposure = self._counts = None
            case ["CS"] if self._counts is None:
                self._exposure = Exposure(self.light, self._cycles / 1e7)
            case ["QA" | "QB", "1"]:
                source = self._inputs["0" if name == "QA" else "1"]
                self.send_counts(b"%d" % (self._counts or {}).get(source, -1) + self.line_end)
            case ["CM" | "GM" | "NP" | "NE" | "DT" | "SW" | "DS" | "DL", _, *_]:
                pass
            case _:
                self.status |= 128

    def tick(self):
        if self._exposure and not self._exposure.left_s:
            counts, self._exposure = self._exposure.counts(), None
            self._counts = {"0": self._cycles, "1": counts.signal, "2": counts.coincidences}
            self.status |= 14 if self.take_fault("overflow") else 6


class KeysightEmulator(TextEmulator):
    """Counts nothing while auto-level is on."""

    model = "53230A"

    def power_on(self):
        self.errors, self._exposure, self._gate_s, self._auto_level = [], None, None, True

    def obey(self, name, *arguments):
        match name:
            case "*IDN?":
                self.send(f"Agilent Technologies,{self.model},MY0,1.0\n".encode())
            case "*RST" | "ABOR":
                self._exposure = None
            case "*CLS":
                self.errors.clear()
            case "SYST:ERR?":
                self.send((self.errors.pop(0) if self.errors else b'+0,"No error"') + b"\n")
            case "CONF:TOT:TIM":
                self._gate_s, self._auto_level = float(arguments[0]), True
            case "INP1:LEV":
                self._auto_level = False
            case "INIT" if self.take_fault("refused"):
                self.errors.append(b'-213,"INIT ignored"')
            case "INIT":
                self._exposure = Exposure(self.light, self._gate_s)
            case "FETC?":
                self._fetch()
            case "INP1:COUP" | "INP1:IMP" | "INP1:SLOP":
                pass
            case _:
                self.errors.append(b'-113,"Undefined header"')

    def _fetch(self):
        time.sleep(self._exposure.left_s)
        count = 0 if self._auto_level else self._exposure.counts().coincidences
        mantissa, exponent = f"{9.91e37 if self.take_fault('overflow') else count:+.14E}".split("E")
        self.send_counts(f"{mantissa}E{int(exponent):+04d}\n".encode())
