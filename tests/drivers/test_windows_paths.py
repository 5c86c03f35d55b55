"""Backslashes in a bench file."""

import pytest

from drivers.bench_file import load_bench
from drivers.errors import InputError


def load(folder, line):
    counter = "" if line.startswith("counter.driver") else 'counter.driver = "simulated"\n'
    (folder / "bench.toml").write_text(counter + line)
    return load_bench(folder / "bench.toml")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (r'slm.flatness_file = "C:\temp\flat.bmp"', r"slm.flatness_file: \t is a control"),
        (r'slm.response = "curves\run1"', r"slm.response: \r is a control"),
        (r'slm.driver = "C:\bench\new.py:Panel"', r"slm.driver: \b is a control"),
        (r'counter.driver = "lab\fpga.py:Counter"', r"counter.driver: \f is a control"),
        (r'counter.visa_library = "lib\nivisa"', r"counter.visa_library: \n is a control"),
        (r'slm.options.sdk_path = "tools\blink"', r"slm.options.sdk_path: \b is a control"),
        (r'slm.options.sdk = "D:\tools"', r"slm.options.sdk: \t is a control"),
        (r'slm.options.sdk = "\\nas\tools"', r"slm.options.sdk: \t is a control"),
        (r'slm.options.tables = ["a.lut", "luts\red.lut"]', r"slm.options.tables: \r is a control"),
        (r'slm.flatness_file = "C:\SLM\flat.bmp"', "not valid TOML"),
        (r'slm.flatness_file = "C:\users\flat.bmp"', "not valid TOML"),
        (r'slm.options.sdk_path = "C:\blink\"', "not valid TOML"),
        (r'counter.port = "\\.\COM12"', "not valid TOML"),
        (r"slm.flatness_file = C:\temp\flat.bmp", "not valid TOML"),
    ],
)
def test_a_path_that_toml_mangles_or_rejects_gets_the_hint(tmp_path, line, cause):
    with pytest.raises(InputError, match="in 'single quotes'") as raised:
        load(tmp_path, line)
    assert cause in str(raised.value)
    assert str(raised.value).isprintable()


@pytest.mark.parametrize(
    ("written", "value"),
    [
        (r"'C:\temp\flat.bmp'", r"C:\temp\flat.bmp"),
        (r'"C:\\temp\\flat.bmp"', r"C:\temp\flat.bmp"),
        (r'"\r\n"', "\r\n"),
        (r'"A:\r"', "A:\r"),
        (r'"RESET\nLEVEL 0.5"', "RESET\nLEVEL 0.5"),
    ],
)
def test_sound_paths_and_an_own_drivers_commands_are_kept(tmp_path, written, value):
    assert load(tmp_path, f"slm.options.text = {written}").slm.options == {"text": value}


def test_another_slip_is_not_blamed_on_a_sound_path(tmp_path):
    with pytest.raises(InputError, match="not valid TOML") as raised:
        load(tmp_path, "slm.flatness_file = 'C:\\flat.bmp'  # or D:\\\nslm.settle_s = 0,3")
    assert "single quotes" not in str(raised.value)
