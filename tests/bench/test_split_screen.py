from threading import Event

import numpy as np
import pytest
from PIL import Image

from drivers.bench import Bench
from drivers.bench_file import BenchConfig
from drivers.errors import DeviceError, InputError
from drivers.exposure import count_settled
from holograms.kets import random_kets

MODES = (-1, 0, 1)
KETS = random_kets(0, 0, (3, 3))


def open_bench(**slm):
    return Bench(BenchConfig.checked({"slm": slm}), MODES, MODES)


def test_both_halves_go_out_in_one_frame(monkeypatch):
    sent = []
    with open_bench() as bench:
        monkeypatch.setattr(
            bench.slm.displays["signal"].panel,
            "_set_phase_hw",
            lambda grey: sent.append(grey.copy()),
        )
        bench.slm.show(bench.slm.compose(*KETS))
    (grey,) = sent
    assert grey[:, :396].std() > 10
    assert grey[:, 396:].std() > 10


def test_counting_starts_only_after_the_settling_time(monkeypatch):
    with open_bench(settle_s=0.25) as bench:
        started_ns, count = [], bench.counter.count
        monkeypatch.setattr(
            bench.counter, "count", lambda *a: started_ns.append(bench.clock.now_ns()) or count(*a)
        )
        for _ in range(2):
            bench.slm.show(bench.slm.compose(*KETS))
            count_settled(bench.slm, bench.counter, 1.0, Event())
    assert started_ns == [250_000_000, 1_500_000_000]


@pytest.mark.parametrize("bit_depth", [8, 10])
def test_the_default_grey_scale_is_slmsuites(bit_depth):
    with open_bench(bit_depth=bit_depth) as bench:
        phase_rad = np.random.default_rng(0).uniform(0, 6.2, bench.slm.shape).astype("f4")
        theirs = bench.slm.displays["signal"].panel.set_phase(phase_rad).astype(int)
        ours = bench.slm._grey_scales["signal"](phase_rad)
    assert np.abs(ours - theirs).max() <= 1
    assert np.mean(ours == theirs) > 0.99


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_measured_response_is_undone(sign):
    def true_rad(grey):
        return 2.4 * np.pi * (grey / 255) ** 1.3

    greys = np.arange(0, 256, 15)
    table = {"phase_sign": sign, "response": np.column_stack([greys, true_rad(greys)]).tolist()}
    with open_bench(**table) as bench:
        wanted_rad = np.linspace(0, 6.2, 500)[None, :]
        shown = bench.slm._grey_scales["idler"](wanted_rad)
    assert shown.max() <= 255 / 1.2 ** (1 / 1.3)
    assert np.ptp(sign * true_rad(shown) - wanted_rad) < 0.08


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_flat_phase_shows_the_flatness_file_once(tmp_path, sign):
    greys = np.random.default_rng(0).integers(0, 256, (600, 792), dtype=np.uint8)
    Image.fromarray(greys).save(tmp_path / "flat.bmp")
    with open_bench(flatness_file=str(tmp_path / "flat.bmp"), phase_sign=sign) as bench:
        frame = bench.slm.compose(*KETS).grey
    with open_bench(phase_sign=sign) as bench:
        plain = bench.slm.compose(*KETS).grey
    added = (frame - plain + plain[0, 0] - greys).astype(np.int8)  # uint8 wraps as the phase does.
    assert np.abs(added).max() <= 1


def test_a_refused_alignment_changes_nothing():
    with open_bench() as bench:
        before = bench.slm.compose(*KETS).grey
        with pytest.raises(InputError, match="grey_2pi"):
            bench.align(bench.alignment.changed(grey_2pi=900))
        assert np.array_equal(bench.slm.compose(*KETS).grey, before)


def test_a_vendors_exception_names_the_slm(monkeypatch):
    def fail(grey):
        raise RuntimeError("DMA failed")

    with open_bench() as bench:
        monkeypatch.setattr(bench.slm.displays["signal"].panel, "_set_phase_hw", fail)
        with pytest.raises(DeviceError, match=r"SLM .*DMA failed"):
            bench.slm.show(bench.slm.compose(*KETS))
