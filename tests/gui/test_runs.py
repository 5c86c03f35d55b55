"""Whole runs, from Connect to the report."""

import threading
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QImage

import labcs
from labcs.gui.plots.figures import MEASURING
from labcs.plans.base import KINDS


def counts_of(path):
    return [record.coincidences for record in labcs.open_run(path).records]


def test_from_connecting_to_the_report(devices, user, monkeypatch):
    window, watch = user.window, user.window.watch
    # The fits have a process of their own, so they never meet this.
    monkeypatch.setattr("labcs.tomography.auto.fit_auto", None)
    monkeypatch.setattr("labcs.tomography.auto.LiveEstimator.update", None)
    assert not window.measure.start_button.isEnabled() and not window.badge.isVisible()
    user.connect()
    assert window.badge.isVisible() and "SIMULATED" in window.windowTitle()

    user.type(window.measure.notes, "<b>crystal</b> $x$")
    devices.hold_at = 2
    path = user.start(90)
    user.wait(lambda: watch.matrix.finding is not None and watch.matrix.finding.measurements == 2)
    assert window.tabs.currentWidget() is watch
    assert watch.figures.headline.text == MEASURING
    assert watch.matrix.caption.text.startswith("Not determined")
    assert watch.trace.curve.getData()[0] is None

    devices.hold_at = 70
    user.wait(lambda: watch.matrix.finding.measurements == 70 and watch.trace.intervals)
    user.wait(lambda: window.mailbox.empty)
    truth = labcs.open_run(path).true_state.dense()
    assert np.abs(watch.matrix.first.values - truth.real).max() < 0.05
    assert float(watch.figures.headline.text) > 0.95
    assert watch.bar.progress.value() == 70 and "left" in watch.bar.state.text
    assert len(watch.plots[1].drawn[0].data) == 70
    assert watch.bench.hologram.frame.shape == (160, 320)

    user.click(watch.bar.pause_button)
    user.wait(lambda: "Paused" in watch.bar.state.text)
    devices.hold_at = None
    assert labcs.open_run(path).settings_done == 70
    user.click(watch.bar.pause_button)
    analysis = user.wait_for_final_fit()
    assert labcs.open_run(path).status == "complete"
    assert f"{analysis.finding.result.fidelity_interval[0]:.4f}" in watch.figures.interval.text

    user.click(watch.bar.review_button)
    review = window.review
    assert review.badge.isVisible()
    assert review.notes.toPlainText().strip() == "Notes: <b>crystal</b> $x$"
    with np.load(user.export("result", "state.npz")) as exported:
        plotted = review.main.matrix.first.image.image + 1j * review.main.matrix.second.image.image
        np.testing.assert_array_equal(plotted, exported["rho"])
        assert exported["simulated"]
    assert list(labcs.load_measurements(user.export("data", "data.csv")).counts) == counts_of(path)
    assert QImage(str(user.export("plots", "plots.png"))).width() > 2000
    assert user.export("report", "report.pdf").read_bytes().startswith(b"%PDF")
    assert not user.notice


def test_a_fault_a_retry_and_a_close_lose_nothing(sitting, devices, tmp_path):
    with sitting() as user:
        window = user.window
        user.connect()
        devices.break_at = 5
        path = user.start(20)
        user.wait(lambda: user.notice)
        assert user.notice == "Simulated counter: the <b>cable</b> is out"
        assert window.notice.label.textFormat() == Qt.TextFormat.PlainText
        assert "fault" in window.connect_page.states["Counter"].text()
        assert "fault" not in window.connect_page.states["SLM"].text()

        devices.break_at, devices.hold_at = None, 12
        user.click(window.notice.retry_button)
        user.wait(lambda: devices.holding)
        assert "SimulatedCounter.recover" in devices.calls and not user.notice

        window.close()
        assert "run is under way" in user.answer("Cancel")
        assert window.isVisible() and labcs.open_run(path).status == "running"
        window.close()
        user.answer("Stop and quit")
        user.wait(lambda: not window.isVisible())
    assert {"SimulatedCounter.close", "SplitScreen.close"} <= set(devices.calls)
    run = labcs.open_run(path)
    assert (run.status, run.settings_done) == ("stopped", 12)

    devices.hold_at = None
    with sitting() as user:
        page = user.window.measure
        user.click(page.reopen_button)
        user.give_file(path)
        user.wait(page.carry_on_button.isEnabled)
        assert "12 of 20 settings" in page.earlier.toPlainText()
        user.click(page.carry_on_button)
        user.wait(lambda: user.window.watch.bar.state.text.startswith("Complete"))

    assert threading.main_thread() not in devices.threads
    unbroken = labcs.acquire(
        tmp_path / "unbroken.labcs", tmp_path / "bench.toml", dim=3, measurements=20, seed=7
    )
    devices.threads.clear()  # That script drove the bench from this thread.
    assert counts_of(path) == counts_of(unbroken.path)


@pytest.mark.parametrize("answer", ["Use the run's own", "Use the present one, and record that"])
def test_a_changed_alignment_is_never_mixed_in_unasked(devices, user, answer):
    window = user.window
    user.connect()
    user.pick(window.measure.form.kind, "spiral")
    devices.hold_at = 4
    path = user.start()
    user.wait(lambda: devices.holding)
    user.click(window.watch.bar.stop_button)
    user.wait(lambda: window.link.idle)
    devices.hold_at = None
    before = labcs.open_run(path).alignment

    user.type(window.align.arms["idler"].fields["centre_y_px"], 81)
    user.wait(lambda: window.calibrations.unsaved)
    user.click(window.watch.bar.pause_button)
    assert "centre y (px)" in user.answer(answer)
    user.wait(lambda: window.watch.bar.state.text.startswith("Complete"))
    user.wait_for_final_fit()

    run = labcs.open_run(path)
    kept = answer == "Use the run's own"
    assert run.settings_done == 9
    assert (run.alignment == before) == kept
    assert any("changed" in remark for remark in run.measurements.remarks) != kept
    shares = window.watch.matrix.first.values
    assert np.isfinite(shares).all() and np.trace(shares[::-1]) > 0.9


def test_a_certification_shows_its_bound(user):
    user.connect()
    user.pick(user.window.measure.form.kind, "certify")
    path = user.start()
    user.wait_for_final_fit()

    watch, certificate = user.window.watch, labcs.certify(labcs.load_measurements(path))
    shown = float(watch.figures.headline.text.removeprefix("≥"))
    assert 0 <= certificate.fidelity_lower_bound - shown < 0.001
    assert "Schmidt number: at least 3" in watch.figures.details.toPlainText()
    assert np.trace(watch.matrix.second.values) > 0.9

    user.window.runner.progressed.emit(25, labcs.open_run(path).records[-1])  # with repeats
    assert watch.bar.progress.value() == 18 and watch.bar.state.text.startswith("0 s left")
    assert not user.window.measure.carry_on_button.isEnabled()

    before = path.read_bytes()
    user.start()
    user.wait(lambda: user.window.runner.current.path != path)
    user.wait_for_final_fit()
    assert user.window.runner.current.path.name == "run-2.labcs" and path.read_bytes() == before


def test_the_stopping_rule_ends_a_run_and_the_chosen_method_fits_it(user):
    form = user.window.measure.form
    user.connect(dimension=2)
    user.type(form.fields["until"], 0.2)
    user.pick(form.method, "mle")
    path = user.start(5000)
    analysis = user.wait_for_final_fit()

    run = labcs.open_run(path)
    assert run.status == "complete" and run.settings_done < 200
    assert "interval" in user.window.watch.bar.state.text
    assert analysis.finding.result.method == "mle"


def test_a_plug_in_has_its_form_its_live_view_and_its_figures(sitting, devices, monkeypatch):
    monkeypatch.setenv("LABCS_PLUGINS", str(Path(__file__).parents[2] / "examples" / "herald.py"))
    with sitting() as user:
        watch, form = user.window.watch, user.window.measure.form
        user.connect()
        user.pick(form.kind, "herald")
        user.type(form.fields["ell"], 1)
        devices.hold_at = 2
        user.start()
        user.wait(lambda: watch.matrix.finding and watch.matrix.finding.measurements == 2)
        devices.hold_at = None
        user.wait_for_final_fit()
        assert watch.figures.headline.caption == "Largest share"
        assert float(watch.figures.headline.text) > 0.95
        assert np.argmax(watch.matrix.curve.drawn[0].opts["height"]) == 0  # l = -1
    del KINDS["herald"]


@pytest.mark.parametrize("kind", ["fidelity", "mubs", "fringe", "bell", "listed"])
def test_a_kind_is_drawn_live_paused_and_concluded(devices, user, kind):
    watch, form = user.window.watch, user.window.measure.form
    user.connect(dimension=2)
    user.pick(form.kind, kind)
    if kind == "listed":
        np.savez(
            user.folder / "kets.npz", signal=np.eye(2)[[0, 0, 1, 1] * 2], idler=[*np.eye(2)] * 4
        )
        user.type(form.fields["settings"], user.folder / "kets.npz")
    devices.hold_at = 5
    path = user.start()
    user.wait(lambda: watch.matrix.finding and watch.matrix.finding.measurements == 5)
    user.click(watch.bar.pause_button)
    user.wait(lambda: "Paused" in watch.bar.state.text)
    user.window.grab()
    devices.hold_at = None
    user.click(watch.bar.pause_button)
    user.wait_for_final_fit()
    assert watch.figures.headline.text == f"{labcs.analyse(path).main.value:.3f}"
    assert not user.notice
