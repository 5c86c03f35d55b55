"""Stand-ins for the vendors' SLM libraries, beneath slmsuite's unmodified classes.

Each keeps the last frame that it took in `shown`, and refuses frames while `broken` is set.
"""

import codecs
import ctypes
import importlib
import warnings
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np

WIDTH, HEIGHT = 240, 120


def _slmsuite_module(name):
    with warnings.catch_warnings(action="ignore"):
        return importlib.import_module(f"slmsuite.hardware.slms.{name}")


class _Library:
    levels, keys = 256, {}
    shown, broken, closed, wavelength_nm = None, False, False, None

    def _take(self, pixels, good, bad):
        if self.broken:
            return bad
        self.shown = np.array(pixels).reshape(HEIGHT, WIDTH)
        return good

    def _close(self, good):
        self.closed = True
        return good


class Holoeye(_Library):
    def __init__(self, monkeypatch, folder):
        self.compensation_files = []
        window = Mock()
        window.close = lambda: self._close(0)
        window.loadWavefrontCompensationFile = lambda path: (
            self.compensation_files.append(path) or 0
        )
        panel = SimpleNamespace(
            errorCode=lambda: 0,
            setWavelength=lambda nm: setattr(self, "wavelength_nm", nm) or 0,
            pixelsize_um=lambda: 8.0,
            width_px=lambda: WIDTH,
            height_px=lambda: HEIGHT,
            showPhaseData=lambda grey, phase_unit: self._take(grey, 0, 1),
            window=lambda: window,
            preview=lambda: Mock(setSettings=lambda **settings: 0),
        )
        sdk = Mock(Init=lambda *version: 0, ErrorString=lambda code: "no connection")
        module = _slmsuite_module("holoeye")
        monkeypatch.setattr(module, "HEDS", Mock(SDK=sdk, SLM=Mock(Init=lambda preselect: panel)))
        monkeypatch.setattr(module, "heds_types", Mock(HEDSERR_NoError=0), raising=False)


class Meadowlark(_Library):
    """The PCIe library, found by its header as slmsuite finds the real one."""

    closed = True  # slmsuite leaves this library loaded.
    header = "Create_SDK(a, b); Write_image(a, b, c);"

    def __init__(self, monkeypatch, folder):
        (folder / "sdk").mkdir()
        (folder / "sdk/Blink_C_wrapper.h").write_text(self.header)
        for name in "Blink_C_wrapper.dll", "Blink_C_Wrapper.dll", "linear.lut":
            (folder / "sdk" / name).touch()
        self.keys = {"options": {"sdk_path": f"{folder}/sdk/"}}

        def create(boards, constructed):
            boards._obj.value, constructed._obj.value = 1, 1

        self.blink = Mock(
            Create_SDK=create,
            Load_LUT_file=lambda board, path: 1,
            Get_image_width=lambda board: WIDTH,
            Get_image_height=lambda board: HEIGHT,
            Get_image_depth=lambda board: 8,
            Get_pitch=Mock(return_value=9.2),
            Read_Serial_Number=lambda board: 1234,
            Write_image=lambda board, pixels, timeout: self._take(pixels[: WIDTH * HEIGHT], 1, -1),
            ImageWriteComplete=lambda board, timeout: 1,
        )
        module = _slmsuite_module("meadowlark")
        windows = {"windll": Mock(), "CDLL": lambda path, mode: self.blink}
        monkeypatch.setattr(module, "ctypes", SimpleNamespace(**vars(ctypes) | windows))
        for name in "_slm_lib", "_slm_lib_trace", "_sdk_path", "_number_of_boards":
            monkeypatch.setattr(module.Meadowlark, name, {})


class MeadowlarkHdmi(Meadowlark):
    header = "Create_SDK(); Write_image(a, b);"

    def __init__(self, monkeypatch, folder, bits):
        super().__init__(monkeypatch, folder)
        self.blink = Mock(
            Load_lut=Mock(return_value=1),
            Get_Width=lambda: WIDTH,
            Get_Height=lambda: HEIGHT,
            Get_Depth=lambda: bits,
            Write_image=lambda pixels, is_8_bit: self._take(pixels[: WIDTH * HEIGHT], 1, 0),
        )
        monkeypatch.setattr(_slmsuite_module("meadowlark"), "system", lambda: "nothing to unload")


class Santec(_Library):
    levels = 1024

    def __init__(self, monkeypatch, folder):
        def read_wavelength(number, wavelength_nm, phase):
            wavelength_nm.value, phase.value = self.wavelength_nm or 1550, 200
            return 0

        def write_wavelength(number, wavelength_nm, phase):
            self.wavelength_nm = wavelength_nm.value
            return 0

        def describe(number, width, height, name):
            width.value, height.value, name.value = WIDTH, HEIGHT, b"LCOS-SLM,SOC,8001,1234"
            return 0

        harmless = "Open", "ReadSU", "ReadEDO", "WriteVI", "WriteAW", "ReadSDO"
        library = SimpleNamespace(
            **{f"SLM_Ctrl_{name}": lambda *arguments: 0 for name in harmless},
            SLM_Ctrl_ReadWL=read_wavelength,
            SLM_Ctrl_WriteWL=write_wavelength,
            SLM_Ctrl_Close=lambda number: self._close(0),
            SLM_Disp_Info2=describe,
            SLM_Disp_Open=lambda number: 0,
            SLM_Disp_Close=lambda number: 0,
            SLM_Disp_Data=lambda number, width, height, flags, pixels: self._take(pixels, 0, -1),
            SLM_STATUS_DICT={0: ("SLM_OK", ""), -1: ("SLM_INVAID_MONITOR", "no display")},
            SLM_DRIVEBOARD_ERROR={},
            SLM_OPTIONBOARD_ERROR={},
            USHORT=ctypes.c_ushort,
        )
        monkeypatch.setattr(_slmsuite_module("santec"), "slm_funcs", library)


# slmsuite decodes Santec's names with a codec that only Windows has.
codecs.register(lambda name: codecs.lookup("latin-1") if name == "mbcs" else None)


class Hamamatsu(_Library):
    keys = {"width_px": WIDTH, "height_px": HEIGHT}  # noqa: RUF012

    def __init__(self, monkeypatch, folder):
        def in_usb_mode(board, mode):
            mode._obj.value = 1
            return 1

        library = SimpleNamespace(
            Open_Dev=lambda boards, size: 1,
            Close_Dev=lambda boards, size: self._close(1),
            Check_HeadSerial=lambda board, serial, size: 1,
            Mode_Check=in_usb_mode,
            Write_FMemArray=lambda board, pixels, *layout: self._take(pixels, 1, 0),
            Change_DispSlot=lambda board, slot: 1,
        )
        monkeypatch.setattr(_slmsuite_module("hamamatsu"), "Lcoslib", library)


VENDORS = {"holoeye": Holoeye, "meadowlark": Meadowlark, "santec": Santec, "hamamatsu": Hamamatsu}
