"""The bases' names, orders and fields, against the textbook."""

import numpy as np
import pytest

import labcs
from benchmarks.projections import FULL_HD, modes_of, overlaps
from drivers.bench_file import BenchConfig
from drivers.clock import Clock
from drivers.slm.split_screen import SplitScreen
from holograms.bases import BASES
from holograms.modes import checked_modes, parse_modes
from labcs.gui.notation import modes_text
from labcs.plans.catalogue import make_plan
from tests.holograms.propagation import mode_field

TURNED = {"signal": {"turn_deg": 37, "handedness": -1}}


def screen(basis, size, **slm):
    return SplitScreen(BenchConfig.checked({"slm": slm}).slm, modes_of(basis, size), Clock())


def test_modes_ascend_by_l_and_then_by_p_and_a_bare_l_has_p_zero():
    plan = make_plan(modes="1, 0:1, -1:1, -1:0, 0, 1:1")
    assert plan.modes_signal == ((-1, 0), (-1, 1), (0, 0), (0, 1), (1, 0), (1, 1))
    assert plan.modes_signal == make_plan(modes=parse_modes("-1..1:0..1")).modes_signal
    assert plan.pairs == [(0, 4), (1, 5), (2, 2), (3, 3), (4, 0), (5, 1)]
    assert make_plan(modes=[(1, 0), "-1:0"]).modes_signal == (-1, 1)


def test_a_dimension_gives_the_lowest_modes_and_each_pairs_with_itself():
    assert make_plan(4, basis="hg").modes_signal == ((0, 0), (0, 1), (0, 2), (1, 0))
    assert make_plan(3, basis="pixel").modes_signal == (0, 1, 2)
    for basis in "hg", "pixel":
        assert make_plan(5, basis=basis).pairs == [(k, k) for k in range(5)]


@pytest.mark.parametrize("basis", BASES.values(), ids=BASES)
def test_the_text_of_any_dimensions_modes_reads_back(basis):
    for dimension in 1, 2, 5, 8, 17, 128:
        modes = basis.first_modes(dimension)
        assert checked_modes(modes_text(modes, basis)) == modes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"modes": "0:-1"}, "needs p >= 0"),
        ({"modes": "0:40"}, "<= 64"),
        ({"modes": "1:0,1"}, "l = 1 is listed twice"),
        ({"modes": [(1, 2, 3)]}, "whole numbers"),
        ({"modes": "-1,0", "basis": "hg"}, "-1:0 needs m and n of 0 or more"),
        ({"modes": "0:1", "basis": "pixel"}, "no pixel 0:1"),
        ({"basis": "bessel"}, "one of lg, hg, pixel"),
        ({"basis": "hg", "kind": "fringe", "scan": "rotation"}, "need Laguerre-Gauss"),
        ({"modes": "0:0,0:1", "kind": "fringe", "scan": "rotation"}, "different l"),
        ({"modes": "1,2", "flatten": True}, "at least two pairs"),
    ],
)
def test_impossible_modes_are_named(options, message):
    with pytest.raises(labcs.InputError, match=message):
        make_plan(**options)


@pytest.mark.parametrize(
    ("basis", "size", "table"),
    [
        ("lg", "-2..2:0..2", TURNED),
        ("hg", 10, TURNED),
        ("pixel", 19, TURNED),
        ("pixel", 55, {}),  # the most that this panel takes
        ("hg", 3, {"signal": {"waist_px": 15}}),  # nearly the finest that the grating takes
    ],
)
def test_a_hologram_projects_on_the_recorded_ket(basis, size, table):
    assert overlaps(modes_of(basis, size), table).min() > 0.995


@pytest.mark.parametrize(("basis", "size"), [("lg", "-1..2:0..2"), ("hg", 10), ("pixel", 7)])
def test_the_areas_are_those_of_the_fields(basis, size):
    slm = screen(basis, size, signal={"fibre_waist_px": 4000})
    modes, geometry = slm.modes.signal, slm.encoders["signal"].geometry
    x, y = np.meshgrid(*2 * [np.arange(-250.0, 250)])
    fields = np.array([mode_field(basis, mode, x, y, geometry).ravel() for mode in modes])
    areas = fields.conj() * (2 * (x**2 + y**2).ravel() / geometry.waist_px**2 - 1) @ fields.T
    assert np.allclose(fields.conj() @ fields.T, np.eye(len(modes)), atol=1e-9)
    tolerance = 1 if basis == "pixel" else 1e-6  # A disc is taken to lie at its centre.
    assert np.allclose(slm.modes.basis.areas(modes), areas, atol=tolerance)


def test_97_pixels_fill_the_beam_and_grow_towards_its_rim():
    x, y, radii = np.transpose(screen("pixel", 97, **FULL_HD).encoders["idler"].geometry.discs)
    assert np.max(np.hypot(x, y) + radii) == pytest.approx(3, abs=1e-4)
    assert np.all(np.diff(radii) > -1e-4)
    assert radii[-1] > 1.5 * radii[0]


@pytest.mark.parametrize(
    ("basis", "size", "slm", "message"),
    [
        ("pixel", 97, {}, "macro-pixels are too small for a grating of 8.3 px"),
        ("pixel", 127, {"width_px": 400, "height_px": 200}, "too small"),
        ("hg", 60, {"signal": {"waist_px": 66}}, "does not fit"),
        ("hg", 60, {"signal": {"waist_px": 22}}, "too fine"),
    ],
)
def test_a_refusal_gives_the_largest_dimension_that_works(basis, size, slm, message):
    with pytest.raises(labcs.InputError, match=message) as refusal:
        screen(basis, size, **slm)
    most = int(str(refusal.value).rpartition("a dimension of at most ")[2])
    assert screen(basis, most, **slm).modes.dimensions == (most, most)
    with pytest.raises(labcs.InputError):
        screen(basis, most + 1, **slm)


def test_the_period_that_a_refusal_suggests_works():
    with pytest.raises(labcs.InputError) as refusal:
        screen("pixel", 97)
    arm = {"grating_period_px": float(str(refusal.value).split("at most ")[1].split()[0])}
    assert screen("pixel", 97, signal=arm, idler=arm).modes.dimensions == (97, 97)
