"""slmsuite's vendor classes on fake libraries, and a lab's own class."""

import sys

import numpy as np
import pytest
from PIL import Image

from drivers.bench import Bench
from drivers.bench_file import BenchConfig, load_bench
from drivers.errors import DeviceError, InputError
from holograms.kets import random_kets
from tests.drivers.emulators.vendor_slms import HEIGHT, VENDORS, WIDTH, MeadowlarkHdmi

MODES = (-1, 0, 1)
KETS = random_kets(0, 0, (3, 3))
SIZE = {"width_px": WIDTH, "height_px": HEIGHT}
OWN_PANEL = f"""
from slmsuite.hardware.slms.slm import SLM

class Panel(SLM):
    def __init__(self, gamma=None):
        super().__init__(({WIDTH}, {HEIGHT}), gpu=False)
        self.source["phase"] = self.grid[0]
        self.set_gamma(gamma, gamma and [0, 255])
    def _set_phase_hw(self, display): pass
    def close(self): pass
"""


def open_bench(**slm):
    return Bench(BenchConfig.checked({"slm": slm}), MODES, MODES)


def simulated_frame(**slm):
    with open_bench(**SIZE, **slm) as bench:
        return bench.slm.compose(*KETS).grey.astype(int)


@pytest.fixture
def plug_in(monkeypatch, tmp_path):
    def plug_in(vendor):
        library = VENDORS[vendor](monkeypatch, tmp_path)
        return library, lambda **slm: open_bench(driver=vendor, **library.keys | slm)

    return plug_in


@pytest.mark.parametrize("vendor", VENDORS)
def test_the_vendors_library_gets_the_frame_and_a_refusal_is_a_fault(plug_in, vendor):
    library, open_vendor = plug_in(vendor)
    with open_vendor() as bench:
        bench.slm.show(frame := bench.slm.compose(*KETS))
        library.broken = True
        with pytest.raises(DeviceError, match=rf"^SLM \({vendor}\): "):
            bench.slm.show(frame)
    assert np.array_equal(library.shown, simulated_frame(bit_depth=10 if vendor == "santec" else 8))
    assert library.shown.max() > 0.9 * library.levels
    assert library.wavelength_nm == (810 if vendor in ("holoeye", "santec") else None)
    assert library.closed


@pytest.mark.parametrize("phase_sign", [-1, 1])
@pytest.mark.parametrize("vendor", VENDORS)
def test_flatness_is_applied_exactly_once(plug_in, tmp_path, vendor, phase_sign):
    library, open_vendor = plug_in(vendor)
    flatness = np.random.default_rng(0).integers(0, library.levels, (HEIGHT, WIDTH))
    path = tmp_path / ("flat.csv" if vendor == "santec" else "flat.bmp")
    if vendor == "santec":
        heading = ",".join(["Y/X", *map(str, range(WIDTH))])
        numbered = np.column_stack([np.arange(HEIGHT), flatness])
        np.savetxt(path, numbered, "%d", ",", header=heading, comments="")
    else:
        Image.fromarray(flatness.astype(np.uint8)).save(path)
    with open_vendor(flatness_file=str(path), phase_sign=phase_sign) as bench:
        for _ in range(2):
            bench.slm.show(bench.slm.compose(*KETS))
    plain = simulated_frame(
        bit_depth=bench.slm.displays["signal"].panel.bitdepth, phase_sign=phase_sign
    )
    if vendor == "holoeye":  # Its own library adds the correction.
        assert library.compensation_files == [str(path)]
        assert np.array_equal(library.shown, plain)
    else:
        added = library.shown - (plain - plain[0, 0])
        assert ((added - flatness + 1) % library.levels).max() <= 2


def test_flatness_is_a_phase_that_wraps_at_the_grey_level_of_2_pi(tmp_path):
    frames = []
    for level in 0, 64, 192:
        Image.new("L", (WIDTH, HEIGHT), level).save(tmp_path / "flat.png")
        frames.append(simulated_frame(grey_2pi=200, flatness_file=str(tmp_path / "flat.png")))
    for frame, shift in (frames[1], 50), (frames[2], 150):
        assert frame.max() < 200
        assert ((frame - frames[0] - shift + 1) % 200).max() <= 2


@pytest.mark.skipif(sys.platform == "win32", reason="the vendor's software may be installed")
@pytest.mark.parametrize(
    ("vendor", "software"),
    [("holoeye", "SDK 4.0"), ("meadowlark", "Blink"), ("santec", "SLMFunc"), ("hamamatsu", "hpk")],
)
def test_missing_software_is_named(vendor, software):
    with pytest.raises(DeviceError, match=rf"^SLM \({vendor}\): .*it needs .*{software}") as fault:
        open_bench(driver=vendor)
    assert "\n" not in str(fault.value)


@pytest.mark.parametrize(
    ("slm", "problem"),
    [
        ({"bit_depth": 8}, "bit_depth is 8, but the panel reports 10"),
        ({"width_px": 1920}, "width_px is 1920, but the panel reports 240"),
        ({"flatness_file": "absent.csv"}, "cannot read absent.csv"),
    ],
)
def test_a_panel_that_is_refused_is_released(plug_in, slm, problem):
    library, open_vendor = plug_in("santec")
    with pytest.raises(InputError, match=problem):
        open_vendor(**slm)
    assert library.closed


@pytest.mark.parametrize(
    ("slm", "problem"),
    [
        ({"driver": "holoye"}, "did you mean 'holoeye'"),
        ({"driver": "mine.py"}, "needs its class"),
        ({"driver": "pathlib:Path"}, "not a subclass of SLM"),
        ({"screen": 1}, "only for driver"),
        ({"driver": "santec", "options": {"display": 3}}, "did you mean 'display_number'"),
        ({"driver": "santec", "options": {"wav_um": 0.8}}, r"keys of \[slm\] itself"),
    ],
)
def test_mistakes_in_the_table_are_named(slm, problem):
    with pytest.raises(InputError, match=problem):
        open_bench(**slm)


def test_a_look_up_table_that_fails_to_load_is_not_passed_over(plug_in, caplog):
    library, open_vendor = plug_in("meadowlark")
    library.blink.Load_LUT_file = lambda board, path: -1
    open_vendor().close()
    assert "SLM (meadowlark): Failed to load LUT file" in caplog.text


@pytest.mark.parametrize("driver", ["meadowlark", "slmsuite.hardware.slms.meadowlark:Meadowlark"])
def test_a_10_bit_hdmi_meadowlark_is_refused_untouched_and_released(monkeypatch, tmp_path, driver):
    library = MeadowlarkHdmi(monkeypatch, tmp_path, bits=10)
    with pytest.raises(InputError, match=r'10-bit HDMI panel.*driver = "monitor"'):
        open_bench(driver=driver, **library.keys)
    assert library.shown is None
    library.blink.Load_lut.assert_not_called()
    library.blink.Delete_SDK.assert_called_once()


def test_an_8_bit_hdmi_meadowlark_gets_its_table_and_its_frame(monkeypatch, tmp_path):
    library = MeadowlarkHdmi(monkeypatch, tmp_path, bits=8)
    with open_bench(driver="meadowlark", **library.keys) as bench:
        bench.slm.show(bench.slm.compose(*KETS))
    assert np.array_equal(library.shown, simulated_frame())
    library.blink.Load_lut.assert_called_once()


def test_a_deeper_pcie_meadowlark_is_not_refused(plug_in):
    library, open_vendor = plug_in("meadowlark")
    library.blink.Get_image_depth = lambda board: 10
    with open_vendor() as bench:
        assert bench.slm.levels == 1024


def open_own_panel(folder, keys):
    (folder / "panel.py").write_text(OWN_PANEL)
    (folder / "bench.toml").write_text(
        f'[counter]\ndriver = "simulated"\n[slm]\ndriver = "panel.py:Panel"\n{keys}'
    )
    return Bench(load_bench(folder / "bench.toml"), MODES, MODES)


def test_a_flatness_file_replaces_the_correction_that_an_own_class_brings(tmp_path):
    Image.new("L", (WIDTH, HEIGHT), 255).save(tmp_path / "flat.png")
    with open_own_panel(tmp_path, 'flatness_file = "flat.png"') as bench:
        assert np.array_equal(bench.slm.compose(*KETS).grey, simulated_frame())


def test_an_own_class_whose_gamma_would_be_ignored_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"give its curve as slm\.response"):
        open_own_panel(tmp_path, "options.gamma = [0, 1]")
