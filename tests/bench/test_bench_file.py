import pytest

from drivers.bench_file import BenchConfig, load_bench
from drivers.errors import InputError

COUNTER = '[counter]\ndriver = "abacus"\nport = "COM3"\n'


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "bench.toml").write_text(text, encoding=encoding)
    return load_bench(tmp_path / "bench.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_counter_alone_is_enough(tmp_path, encoding):
    config = load(tmp_path, "# 25 ns, Zoë's bench\n" + COUNTER, encoding)
    assert (config.counter.port, config.counter.window_ns) == ("COM3", 25)
    assert BenchConfig.checked(config.model_dump(mode="json")) == config


def test_paths_are_relative_to_the_file(tmp_path):
    config = load(tmp_path, COUNTER + '[slm]\nflatness_file = "flat.bmp"')
    assert config.slm.flatness_file == str(tmp_path / "flat.bmp")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (COUNTER + "windw_ns = 5", "counter: unknown key 'windw_ns'; did you mean 'window_ns'"),
        (COUNTER + "[slm.idler]\nwaist = 5", "slm.idler: unknown key 'waist'.*'waist_px'"),
        (COUNTER + "[sml]", "unknown key 'sml'; did you mean 'slm'"),
        (COUNTER + "window_ns = -1", "window_ns: should be greater than 0, not -1"),
        (COUNTER + "window_ns = nan", "window_ns: should be a finite number"),
        (COUNTER + "[slm]\nresponse = [[0, 0], [9, 7], [8, 8]]", "rise in both"),
        ('[counter]\ndriver = "abacas"', "did you mean 'abacus'"),
        ('[counter]\ndriver = "abacus"', "port: this key is required"),
        ('[counter]\ndriver = "mine.py:Counter"', "cannot be loaded"),
        ("", "needs a driver"),
        ("counter = 3", "counter"),
        ('[slm]\nflatness_file = "C:\\Users\\flat.bmp"', "not valid TOML.*single quotes"),
    ],
)
def test_a_mistake_gets_one_line_that_names_it(tmp_path, text, message):
    with pytest.raises(InputError, match=message) as raised:
        load(tmp_path, text)
    assert "bench.toml" in str(raised.value)
    assert "\n" not in str(raised.value)
