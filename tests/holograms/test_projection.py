import numpy as np
import pytest

from drivers.bench import Bench
from drivers.bench_file import BenchConfig
from holograms.errors import InputError
from holograms.kets import random_kets
from holograms.modes import modes_for_dimension
from tests.holograms.propagation import fibre_amplitudes, overlap


def displayed_projections(slm_table, dimension, setting=0):
    """(overlap with the ket, true over recorded efficiency) for each arm, from the grey levels."""
    modes = modes_for_dimension(dimension)
    kets = random_kets(7, setting, (dimension, dimension))
    with Bench(BenchConfig.checked({"slm": slm_table}), modes, modes) as bench:
        frame = bench.slm.compose(*kets)
        bench.slm.show(frame)
        phase_rad = -2 * np.pi * (bench.slm.displays["signal"].panel.display / bench.slm.levels)
    middle = phase_rad.shape[1] // 2
    arms = zip(
        (bench.alignment.signal, bench.alignment.idler),
        (0, middle),
        kets,
        (frame.efficiency_signal, frame.efficiency_idler),
        strict=True,
    )
    for geometry, left, ket, efficiency in arms:
        amplitudes = fibre_amplitudes(phase_rad[:, left : left + middle], modes, geometry, left)
        yield overlap(amplitudes, ket), np.vdot(amplitudes, amplitudes).real / efficiency


@pytest.mark.parametrize("encoding", ["bolduc", "arrizon"])
def test_full_hd_holograms_project_on_the_recorded_kets(encoding):
    table = {"width_px": 1920, "height_px": 1080, "encoding": encoding}
    for ket_overlap, efficiency_ratio in displayed_projections(table, 17):
        assert ket_overlap > 0.9999
        assert efficiency_ratio == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    "arm",
    [
        {"waist_px": 40, "fibre_waist_px": 60},
        {"handedness": -1, "centre_y_px": 250.4},
        {"grating_period_px": 6.7, "grating_angle_deg": 200},
    ],
)
def test_each_half_follows_its_own_geometry(arm):
    for ket_overlap, efficiency_ratio in displayed_projections({"idler": arm, "bit_depth": 10}, 7):
        assert ket_overlap > 0.998
        assert efficiency_ratio == pytest.approx(1, abs=0.02)


def test_zernike_terms_reach_only_their_own_half():
    signal, idler = displayed_projections({"idler": {"zernike_rad": {5: 2.0}}}, 7)
    assert signal[0] > 0.999
    assert idler[0] < 0.95


def test_modes_that_do_not_fit_are_refused_with_the_waist_that_would():
    with pytest.raises(InputError, match=r"slm.signal: the mode l = -8 .* at most 6\d"):
        list(displayed_projections({"signal": {"waist_px": 90}}, 17))
