"""Values are drawn where their labels say, and in bounded space."""

from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QMouseEvent

from benchmarks.kinds import counted, source_of
from benchmarks.states import experiment
from holograms.modes import modes_for_dimension
from labcs import Measurements, analyse, reconstruct
from labcs.analyses.base import Request
from labcs.analyses.state import finding_of
from labcs.gui import theme
from labcs.gui.notation import MINUS
from labcs.gui.plots.curves import PanelPlot, TracePlot
from labcs.gui.plots.figures import Figures
from labcs.gui.plots.hologram import HologramView
from labcs.gui.plots.matrix import MatrixControls, MatrixView, side_panels
from labcs.gui.plots.strip_chart import StripChart
from labcs.gui.widgets import choose
from labcs.plans.catalogue import kinds
from labcs.tomography.engine import result_from_fit
from labcs.tomography.figures import Figure
from labcs.tomography.fit import Fit
from labcs.tomography.state import State


def one_count(dimension=5):
    """A spiral scan whose only count is at l_signal = +2, l_idler = -1."""
    modes, basis = modes_for_dimension(dimension), np.eye(dimension)
    pairs = [(signal, idler) for signal in modes for idler in modes]
    kets = ([basis[modes.index(pair[arm])] for pair in pairs] for arm in (0, 1))
    return Measurements.from_arrays(*kets, [int(pair == (2, -1)) for pair in pairs])


def estimate_of(amplitudes, dimension, settings=3):
    modes, table = modes_for_dimension(dimension), np.zeros((dimension, dimension), complex)
    for (signal, idler), amplitude in amplitudes.items():
        table[modes.index(signal), modes.index(idler)] = amplitude
    state = State.normalised(table.reshape(-1, 1), 0.0, table.shape)
    kets = np.ones((settings, dimension))
    data = Measurements.from_arrays(kets, kets, np.arange(settings) % 7)
    fit = Fit(state=state, rate_hz=1.0, model="given", parameters=1)
    return finding_of(result_from_fit(data, fit))


def colour_at(heat_map, row, column):
    return heat_map.grab().toImage().pixelColor(heat_map.cell_centre(row, column).toPoint())


def labels_of_brightest_pixel(heat_map):
    """Read off the rendered picture and the axes, as a person would."""
    picture = heat_map.grab().toImage()
    area = heat_map.mapFromScene(heat_map.plot.vb.sceneBoundingRect()).boundingRect()
    pixels = np.frombuffer(picture.constBits(), np.uint8).reshape(picture.height(), -1, 4)
    inside = pixels[area.top() + 2 : area.bottom() - 2, area.left() + 2 : area.right() - 2, 2]
    down, across = np.mean(np.nonzero(inside == inside.max()), axis=1) + 2.5
    point = heat_map.plot.vb.mapSceneToView(QPointF(area.left() + across, area.top() + down))
    return tuple(
        axis.tickStrings([round(value)], 1, 1)[0].replace(MINUS, "-")
        for axis, value in ((heat_map.rows, point.y()), (heat_map.columns, point.x()))
    )


@pytest.fixture
def controls(qapp):
    return MatrixControls()


@pytest.fixture
def matrix(show, controls):
    return show(MatrixView(controls, with_controls=True), 900, 400)


def test_one_count_appears_at_its_labels_in_the_counts_and_in_the_matrix(qapp, matrix, controls):
    data = one_count()
    matrix.show_finding(analyse(data))
    qapp.processEvents()
    assert "signal" in matrix.first.rows.side.name and "idler" in matrix.first.columns.side.name
    assert labels_of_brightest_pixel(matrix.first) == ("+2", "-1")

    estimate = finding_of(reconstruct(data, method="mle"))
    matrix.show_finding(estimate)
    assert "l_signal + l_idler = 1; 0.0 % of the weight lies outside" in matrix.caption.text
    controls.full.click()
    qapp.processEvents()
    assert labels_of_brightest_pixel(matrix.first) == ("+2, -1", "+2, -1")

    spectrum = PanelPlot()
    spectrum.show_panel(side_panels(estimate)[0])
    (ticks,) = spectrum.item.getAxis("bottom")._tickLevels
    for bars, ell in zip(spectrum.drawn, ("+2", f"{MINUS}1"), strict=True):
        assert dict(ticks)[round(bars.opts["x0"][np.argmax(bars.opts["height"])] + 0.2)] == ell


def test_the_block_has_its_signs_its_weight_and_a_value_under_the_cursor(qapp, matrix, controls):
    controls.suit((5, 5))
    matrix.show_finding(estimate_of({(-1, 1): 0.6, (2, -2): 0.6j, (0, 1): 0.28**0.5}, 5))
    qapp.processEvents()
    assert (
        "; ".join(matrix.shown.side.labels).replace(MINUS, "-")
        == "-2, +2; -1, +1; 0, 0; +1, -1; +2, -2"
    )
    assert "28.0 % of the weight lies outside" in matrix.caption.text
    assert matrix.second.bar.levels() == pytest.approx((-0.4, 0.4))
    negative, positive = colour_at(matrix.second, 1, 4), colour_at(matrix.second, 4, 1)
    assert negative.blue() > negative.red() and positive.red() > positive.blue()
    assert colour_at(matrix.second, 2, 2).lightness() < 4

    point, nothing = matrix.second.cell_centre(1, 4), Qt.MouseButton.NoButton
    move = QMouseEvent.Type.MouseMove, point, point, nothing, nothing
    qapp.sendEvent(matrix.second.viewport(), QMouseEvent(*move, Qt.KeyboardModifier.NoModifier))
    text = matrix.cursor_value.text.replace(MINUS, "-")
    assert text.startswith("⟨-1, +1|") and "|+2, -2⟩" in text
    assert text.endswith("0.0000 -0.3600i = 0.3600 at -90°")

    choose(controls.display, "polar")
    assert matrix.first.values[1, 4] == pytest.approx(0.36)
    assert matrix.second.values[1, 4] == pytest.approx(-90)
    assert np.isnan(matrix.second.values[2, 2])


def test_no_element_vanishes_when_cells_are_smaller_than_pixels(qapp, matrix, controls):
    controls.full.click()
    for position, ell in enumerate(range(-7, 8)):
        matrix.show_finding(estimate_of({(0, ell): 1}, 17))
        qapp.processEvents()
        picture = matrix.first.grab().toImage()
        centre = matrix.first.cell_centre(137 + position, 137 + position).toPoint()
        assert (
            max(
                picture.pixelColor(centre.x() + step, centre.y() + step).red()
                for step in (-1, 0, 1)
            )
            > 200
        )


def test_an_image_shrinks_with_its_widget(qapp, matrix):
    matrix.show_finding(estimate_of({(0, 0): 1}, 3))
    for width in 2000, 600:
        matrix.resize(width, 400)
        qapp.processEvents()
        view = matrix.first.plot.vb
        assert view.width() == pytest.approx(view.height(), rel=0.1)
        assert matrix.first.plot.sceneBoundingRect().right() <= matrix.first.width()


def test_what_is_drawn_does_not_grow_with_the_run(show):
    estimate = estimate_of({(0, 0): 1}, 3, settings=25_000)
    counts = show(PanelPlot(), 400, 200)
    counts.show_panel(side_panels(estimate)[1])
    assert 300 < len(counts.drawn[0].data) <= 400
    plot = show(TracePlot(), 400, 200)
    plot.restart(25_000)
    for settings in range(1, 25_001, 50):
        plot.add(replace(estimate, measurements=settings))
    assert 250 < len(plot.curve.getData()[0]) <= 301

    chart = show(StripChart({"rate": "white"}), 400, 200)
    for second in range(100):
        chart.add(second, 1.0)
    assert len(chart.curves[0].getData()[0]) == 31


def test_a_live_fidelity_waits_for_a_full_fit_that_agrees(show):
    figures, quick = show(Figures(upright=True), 400, 300), estimate_of({(0, 0): 1}, 3)
    full = replace(quick, figures={"fidelity": Figure(0.35, (0.3, 0.4))})
    quick = replace(quick, is_provisional=True)
    for bounded in None, replace(full, shortfall="Too few.", figures={"fidelity": Figure(None)}):
        figures.show_live(quick, bounded)
        assert figures.headline.text == "Checking…"
    figures.show_live(quick, full)
    assert figures.headline.text == "0.333" and figures.interval.text.startswith("0.300 to 0.400")


def test_a_known_fidelity_is_shown_and_plotted_while_the_matrix_is_not(show):
    data = experiment("dense", 7, 150, 0)[1]
    quick, full = (finding_of(reconstruct(data, intervals=each)) for each in (False, True))
    quick = replace(quick, is_provisional=True)
    figures, plot = show(Figures(upright=True), 400, 300), show(TracePlot(), 400, 200)
    figures.show_live(quick)
    assert figures.headline.text == "Measuring…"

    figures.show_live(quick, full)
    plot.add(full, with_interval=True)
    assert figures.headline.text == f"{full.main.value:.3f}"
    assert "The fidelity is known; the matrix is not." in figures.details.toPlainText()
    assert "Purity:" not in figures.details.toPlainText()
    assert plot.intervals == {150: (full.main.value, *full.main.interval)}


def test_the_fidelity_to_a_product_state_is_not_shown_as_good_news(show):
    data = replace(
        experiment("one pair", 3, 150, 0)[1], modes_signal=(0, 1, 2), modes_idler=(-4, -3, 0)
    )
    estimate, figures = (
        finding_of(reconstruct(data, intervals=True)),
        show(Figures(upright=True), 400, 300),
    )
    figures.show_live(estimate, estimate)
    assert float(figures.headline.text) > 0.99
    assert figures.headline._colour == theme.CAUTION
    assert figures.warnings.toPlainText().startswith("⚠ The target is a product state")


def test_a_ten_bit_frame_is_scaled_and_not_wrapped(show):
    view = show(HologramView(), 200, 200)
    view.show_frame(np.repeat([[255, 256, 1023]], 40, axis=1).repeat(120, 0).astype("u2"), 1024)
    low, next_up, top = (view.grab().toImage().pixelColor(x, 100).red() for x in (30, 100, 170))
    assert 0 <= next_up - low <= 1 and top > next_up + 80


@pytest.mark.parametrize("kind", ["fidelity", "mubs", "certify", "spiral", "fringe", "bell"])
def test_every_stage_of_a_run_is_drawn_even_in_the_dark(show, matrix, kind):
    data, side = counted(source_of("bench", 3, 0), 0, kind=kind), show(PanelPlot(), 300, 200)
    figures, dark = show(Figures(upright=True), 400, 300), replace(data, counts=0 * data.counts)
    for part in *(data.subset(slice(size)) for size in (1, 2, 9, 19)), dark, data:
        finding = kinds()[kind].analysis(part, Request())
        matrix.show_finding(finding)
        side.show_panel(side_panels(finding)[0])
        figures.show_live(finding)
        assert not (matrix.grab().isNull() or side.grab().isNull())
    assert float(figures.headline.text.strip("≥ ")) == pytest.approx(finding.main.value, abs=1e-3)
