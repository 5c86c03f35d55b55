"""A stand-in for the vendor's TimeTagger module, with the signal on channel 1 and idler on 2."""

import time
from types import SimpleNamespace

import numpy as np

from tests.drivers.emulators.wire import Exposure, Faulty

_BUFFERED_S = 0.03
_COINCIDENCE_CHANNEL = 1001


class FakeTimeTaggerModule(Faulty):
    level_range_v = (0.0, 2.5)
    fence_takes_ms = 0  # of waiting for it; infinite where the stream has stalled

    def __init__(self, light):
        self.light, self.tagger, self.window_ps, self.plugged = light, None, None, False

    def plug_in(self):
        self.plugged = True

    def unplug(self):
        self.plugged = False

    def createTimeTagger(self, serial=""):
        if not self.plugged or self.tagger is not None:
            raise RuntimeError("No Time Tagger device found.\nCheck the connection.")
        self.tagger = _Tagger(self)
        return self.tagger

    def freeTimeTagger(self, tagger):
        assert tagger is self.tagger
        self.tagger = None

    def Coincidence(self, tagger, channels, coincidenceWindow=1000):
        self.window_ps = coincidenceWindow
        return SimpleNamespace(getChannel=lambda: _COINCIDENCE_CHANNEL)

    def Counter(self, tagger, channels, binwidth, n_values):
        return _Counter(self, channels, binwidth, n_values)


class _Tagger:
    def __init__(self, module):
        self._module, self.levels_v, self.delays_ps = module, {}, {}
        self.overflows, self.synced = 1, False

    def setTriggerLevel(self, channel, volts):
        self.levels_v[channel] = round(np.clip(volts, *self._module.level_range_v) * 256) / 256

    def getTriggerLevel(self, channel):
        return self.levels_v[channel]

    def setInputDelay(self, channel, delay_ps):
        self.delays_ps[channel] = delay_ps

    def getFence(self):
        if not self._module.plugged:
            raise RuntimeError("USB transfer failed")
        self._fence_left_ms = self._module.fence_takes_ms
        return 1

    def waitForFence(self, fence, timeout=-1):
        assert timeout >= 0, "this could wait for ever"
        time.sleep(min(timeout, self._fence_left_ms) / 1000)
        self._fence_left_ms = max(0, self._fence_left_ms - timeout)
        self.synced = not self._fence_left_ms
        return self.synced

    def getOverflowsAndClear(self):
        overflows, self.overflows = self.overflows, 0
        return overflows


class _Counter:
    def __init__(self, module, channels, binwidth, n_values):
        self._module, self._channels = module, channels
        self._bin_s, self._bins = binwidth / 1e12, n_values

    def startFor(self, duration_ps, clear=True):
        tagger = self._module.tagger
        self._exposure = Exposure(self._module.light, duration_ps / 1e12)
        self._exposure.start -= 0 if tagger.synced else _BUFFERED_S
        tagger.synced = False
        tagger.overflows += bool(self._module.take_fault("overflow"))
        self._stalled = self._module.take_fault("silence")

    def waitUntilFinished(self, timeout=-1):
        time.sleep(timeout / 1000 if self._stalled else min(timeout / 1000, self._exposure.left_s))
        return not (self._stalled or self._exposure.left_s)

    def stop(self):
        pass

    def getData(self):
        starts = self._exposure.start + self._bin_s * np.arange(self._bins)
        counts = np.array([self._module.light(start, self._bin_s) for start in starts], np.int32)
        return counts.T[[(_COINCIDENCE_CHANNEL, 1, 2).index(n) for n in self._channels]]
