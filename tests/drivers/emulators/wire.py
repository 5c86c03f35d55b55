"""An emulated instrument at the far end of a pseudo-terminal."""

import os
import re
import select
import threading
import time

import pytest


class Faulty:
    """Spoils the next few replies that carry counts."""

    fault, faults_left = None, 0

    def inject(self, fault, times=1):
        self.fault, self.faults_left = fault, times

    def take_fault(self, *faults):
        if self.faults_left and self.fault in faults:
            self.faults_left -= 1
            return self.fault
        return None


class Emulator(Faulty):
    """`port` is a link to the pseudo-terminal, so that it keeps its name when plugged back in."""

    late_s = 0.45

    def __init__(self, port, light):
        self.port, self.light = port, light
        self.heard = []
        self._thread = None

    def power_on(self):
        """Take the state that the instrument starts in."""

    def receive(self, data):
        """Act on bytes from the computer."""

    def tick(self):
        """Act on the passing of time."""

    def corrupt(self, reply):
        return reply[:1] + b"#" + reply[2:]

    def send(self, reply):
        self._outgoing += reply

    def send_counts(self, reply):
        match self.take_fault("silence", "half", "corrupt", "late"):
            case "silence":
                return
            case "half":
                reply = reply[: len(reply) // 2]
            case "corrupt":
                reply = self.corrupt(reply)
            case "late":
                self._unplugged.wait(self.late_s)
        self.send(reply)

    def plug_in(self):
        pytest.importorskip("termios", reason="the emulators need pseudo-terminals")
        import tty

        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.port.symlink_to(os.ttyname(self._slave))
        self._outgoing, self._incoming = bytearray(), b""
        self.power_on()
        self._unplugged = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def unplug(self):
        if self._thread is not None:
            self._unplugged.set()
            self._thread.join()
            self._thread = None
            self.port.unlink()
            os.close(self._master)
            os.close(self._slave)

    def _serve(self):
        while not self._unplugged.is_set():
            writers = [self._master] if self._outgoing else []
            readable, writable, _ = select.select([self._master], writers, [], 0.003)
            if writable:
                del self._outgoing[: os.write(self._master, self._outgoing)]
            self.tick()
            if readable:
                self.receive(os.read(self._master, 4096))


class TextEmulator(Emulator):
    """Takes lines of commands chained with semicolons."""

    command_end = b"\n"

    def receive(self, data):
        *lines, self._incoming = (self._incoming + data).split(self.command_end)
        for line in lines:
            self.heard.append(line.decode().strip())
            for command in filter(None, self.heard[-1].upper().split(";")):
                name, *arguments = re.split("[ ,]", command)
                self.obey(name, *arguments)

    def obey(self, name, *arguments):
        raise NotImplementedError


class Exposure:
    def __init__(self, light, seconds):
        self.light, self.seconds, self.start = light, seconds, time.perf_counter()

    @property
    def left_s(self):
        return max(0.0, self.start + self.seconds - time.perf_counter())

    def counts(self):
        return self.light(self.start, self.seconds)
