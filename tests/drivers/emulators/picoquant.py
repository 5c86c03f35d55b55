"""A stand-in for the vendor's snAPI.Main, as a MultiHarp with light on inputs 1 and 2."""

import ctypes
import time
from enum import Enum

import numpy as np

from tests.drivers.emulators.wire import Exposure, Faulty


class FakeSnApiModule(Faulty):
    MeasMode = Enum("MeasMode", {"Histogram": 0, "T2": 2, "T3": 3})
    TrigMode = Enum("TrigMode", {"Edge": 0, "CFD": 1})
    model, channels = "MultiHarp 150 4P", (1, 2)
    idler_late_ps = 0

    def __init__(self, light):
        self.light, self.plugged, self.is_open, self.inputs = light, False, False, {}

    def plug_in(self):
        self.plugged = True

    def unplug(self):
        self.plugged = False

    def snAPI(self, systemIni=None):
        self.device, self.unfold = _Device(self), _Unfold(self)
        return self

    def getDevice(self, *dev):
        self.is_open = found = self.plugged and dev in ((), ("1045483",))
        self.deviceConfig = {"Model": self.model, "NumChans": 4}
        return found

    def initDevice(self, measMode):
        self.inputs = {}
        return measMode is self.MeasMode.T2

    def closeDevice(self, allDevices=True):
        self.is_open = False


class _Device:
    """Its inputs are numbered from 0 here, where the tags number them from 1."""

    def __init__(self, module):
        self._module = module

    def setInputEdgeTrig(self, channel, trigLvl, trigEdge):
        return self._set("Multi", -1200 <= trigLvl <= 1200, channel + 1, trigLvl, trigEdge)

    def setInputCFD(self, channel, discrLvl, zeroXLvl):
        is_valid = 0 <= discrLvl <= 1000 and 0 <= zeroXLvl <= 40
        return self._set("Hydra", is_valid, channel + 1, discrLvl, zeroXLvl)

    def setSyncEdgeTrig(self, syncTrigLvl, syncTrigEdge):
        return self.setInputEdgeTrig(-1, syncTrigLvl, syncTrigEdge)

    def setSyncCFD(self, syncDiscrLvl, syncZeroXLvL):
        return self.setInputCFD(-1, syncDiscrLvl, syncZeroXLvL)

    def setInputTrigMode(self, channel, trigMode):
        return False

    def setSyncTrigMode(self, syncTrigMode):
        return False

    def setInputChannelEnable(self, channel, chanEna):
        return True

    def setSyncChannelEnable(self, syncChannelEnable):
        return True

    def _set(self, family, is_valid, channel, *levels):
        assert all(type(level) is int for level in levels), "ctypes takes no float for an int"
        if is_taken := is_valid and self._module.model.startswith(family):
            self._module.inputs[channel] = levels
        return is_taken


class _Unfold:
    def __init__(self, module):
        self._module, self.finished = module, ctypes.pointer(ctypes.c_bool(False))

    def startBlock(self, acqTime, size, savePTU):
        assert type(acqTime) is int and acqTime > 0, "0 would count for ever"
        module = self._module
        self._exposure, self._blocks = Exposure(module.light, acqTime / 1000), None
        self._seconds = acqTime / 1000
        self._stalled, self._lossy = map(module.take_fault, ("silence", "overflow"))
        return module.plugged and module.is_open

    def isFinished(self):
        return not (self._stalled or self._exposure.left_s or self._blocks is None or self._blocks)

    def getBlock(self):
        if self._exposure.left_s or self._stalled:
            time.sleep(min(self._exposure.left_s, 0.01))
        elif self._blocks is None:
            self._blocks = self._tags()
            del self._blocks[1 : 1 + bool(self._lossy)]
        times, channels = self._blocks.pop(0) if self._blocks else np.zeros((2, 0))
        return times.astype(np.uint64), channels.astype(np.uint8)

    def stopMeasure(self):
        self._blocks = []

    def _tags(self):
        """Evenly spaced events, of which the first few are pairs."""
        module = self._module
        pairs, signal, idler = module.light(self._exposure.start, self._seconds)
        kinds = np.repeat([3, 1, 2], [pairs, signal - pairs, idler - pairs])
        np.random.default_rng(0).shuffle(kinds)
        slots = np.rint((np.arange(len(kinds)) + 0.5) * self._seconds * 1e12 / len(kinds))
        arms = slots[kinds & 1 > 0], slots[kinds & 2 > 0] + module.idler_late_ps
        tags = np.array([np.concatenate(arms), np.repeat(module.channels, [*map(len, arms)])])
        tags = tags[:, np.isin(tags[1], list(module.inputs))]
        return np.array_split(
            tags[:, np.argsort(tags[0], kind="stable")], 2 + bool(self._lossy), axis=1
        )
