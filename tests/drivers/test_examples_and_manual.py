"""The example bench files, and the manual's keys and home-made drivers."""

import re
import sys
from pathlib import Path
from unittest.mock import Mock

import pytest
from slmsuite.hardware.slms.slm import SLM

import labcs
from drivers.bench_file import load_bench
from drivers.counters.registry import BUILT_IN_COUNTERS, counter_class
from drivers.slm.panels import _keywords, _panel_class
from drivers.slm.settings import BUILT_IN_PANELS
from tests.drivers.emulators.light import DIM, Lamp
from tests.drivers.emulators.rigs import assert_shows
from tests.drivers.emulators.wire import Exposure, TextEmulator

ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs/instruments.md").read_text("utf-8")


@pytest.mark.parametrize("driver", BUILT_IN_COUNTERS | BUILT_IN_PANELS)
def test_each_driver_has_an_example_that_loads_with_and_without_its_optional_keys(tmp_path, driver):
    example = ROOT / f"calibration/benches/{driver}.toml"
    text = example.read_text("utf-8")
    (tmp_path / "all.toml").write_text(re.sub(r"(?m)^# ([\w.]+ = )", r"\1", text))
    brief, full = load_bench(example), load_bench(tmp_path / "all.toml")
    assert driver in (brief.counter.driver, brief.slm.driver)
    if driver in BUILT_IN_PANELS:
        assert issubclass(panel_class := _panel_class(driver, driver), SLM)
        assert _keywords(panel_class, full.slm).items() >= full.slm.options.items()
    if driver in BUILT_IN_COUNTERS:
        for key in counter_class(driver).settings_type.model_fields:
            assert key in text
            assert f"`{key}`" in MANUAL


@pytest.mark.parametrize(
    ("text", "problem"),
    [('port = "COM3"', "needs a driver"), ("driver = \u201cde2\u201d", "curly quotes")],
)
def test_slips_in_copying_an_example_are_named(tmp_path, text, problem):
    (tmp_path / "bench.toml").write_text(f"[counter]\n{text}", "utf-8")
    with pytest.raises(labcs.InputError, match=problem):
        load_bench(tmp_path / "bench.toml")


class HomeMadeCounter(TextEmulator):
    def power_on(self):
        self._exposure = None

    def obey(self, name, *arguments):
        self._exposure = Exposure(self.light, int(arguments[0]) / 1000) if name == "COUNT" else None

    def tick(self):
        if self._exposure and not self._exposure.left_s:
            counts, self._exposure = self._exposure.counts(), None
            self.send_counts(b"%d %d %d\n" % counts)


def test_the_manuals_own_counter_and_slm_take_a_run(tmp_path, monkeypatch):
    blocks = re.findall(r"```(?:toml|python)\n(.*?)```", MANUAL, re.DOTALL)
    for name, block in zip(("bench.toml", "my_counter.py", "my_slm.py"), blocks, strict=True):
        (tmp_path / name).write_text(block.replace("COM4", str(tmp_path / "port")))
    monkeypatch.setitem(sys.modules, "vendor_sdk", sdk := Mock())
    emulator = HomeMadeCounter(tmp_path / "port", Lamp())
    emulator.plug_in()
    emulator.inject("corrupt")
    try:
        run = labcs.acquire(
            tmp_path / "run.labcs", tmp_path / "bench.toml", dim=2, measurements=2, seconds=0.05
        )
    finally:
        emulator.unplug()
    assert (run.status, run.simulated, len(run.records)) == ("complete", False, 2)
    assert emulator.heard.count("COUNT 50") >= 3
    for record in run.records:
        assert_shows(record, DIM)
    sdk.open.assert_called_once_with(2)
    frames = {call.args[0] for call in sdk.open().write.call_args_list}
    assert [len(frame) for frame in frames] == [1024 * 768] * 2
    sdk.open().close.assert_called_once()
