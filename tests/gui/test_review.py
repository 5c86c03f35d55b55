"""Opening files, awkward ones included."""

import numpy as np
import pytest
from PySide6.QtWidgets import QDialogButtonBox, QLabel

import labcs
from labcs.analyses.base import Request
from labcs.gui.pages.reading_options import ReadingOptionsDialog
from labcs.gui.plots.figures import INSUFFICIENT, MEASURING
from labcs.gui.work import jobs
from tests.tomography.synthetic import random_kets


def write_data(path, amplitudes, rows):
    rng = np.random.default_rng(1)
    signal, idler = (random_kets(rng, rows, size) for size in amplitudes.shape)
    overlaps = np.einsum("ms,mi,si->m", signal.conj(), idler.conj(), amplitudes)
    np.savez(path, signal=signal, idler=idler, counts=rng.poisson(5000 * abs(overlaps) ** 2))
    return path


def draw(user, path):
    """Every stage and every view of a file, without the cost of a process."""
    review = user.window.review
    for analysis in jobs.analyse(path, Request()):
        review.adopt(analysis)
        user.window.grab()
    user.pick(review.controls.display, "polar")
    user.click(review.controls.full)
    user.window.grab()
    assert not user.notice
    return review


def test_a_file_of_zero_counts_opens_with_no_state(user, tmp_path):
    path, review = write_data(tmp_path / "dark.npz", np.zeros((2, 2)), 20), user.window.review
    review.open(path)
    user.wait(lambda: review.main.figures.headline.text == "No result")
    user.window.grab()
    assert not user.notice


def test_a_run_in_the_dark_draws_live_and_in_review(devices, user):
    user.connect("[simulation]\nmean_counts = 1e-9\ndark_hz = 0\n")
    watch, review, devices.hold_at = user.window.watch, user.window.review, 8
    path = user.start(10)
    user.wait(lambda: watch.matrix.finding is not None and user.window.mailbox.empty)
    assert watch.figures.headline.text == MEASURING
    devices.hold_at = None
    user.wait_for_final_fit()
    assert watch.figures.headline.text == "No result"
    assert not labcs.load_measurements(path).counts.any()

    user.click(watch.bar.review_button)
    user.window.grab()
    assert not user.notice
    assert review.main.figures.headline.text == "No result"
    assert "count is zero" in review.main.matrix.placeholder.text()
    assert review.exports.actions["data"].isEnabled()
    assert not review.exports.actions["report"].isEnabled()


def test_a_run_of_one_record_draws(user):
    bench = labcs.simulated_bench()
    run = labcs.acquire(user.folder / "one.labcs", bench, dim=3, measurements=1, seed=1)
    review = draw(user, run.path)
    assert review.heading.text.startswith("one.labcs: 1 setting on")
    assert review.main.figures.headline.text == INSUFFICIENT
    assert "Purity" not in review.main.figures.details.toPlainText()


def test_one_photon_in_sixteen_modes_draws(user):
    ket = random_kets(np.random.default_rng(2), 1, 16).T
    review = draw(user, write_data(user.folder / "single.npz", ket, 300))
    modulus = review.main.matrix.first.values
    np.testing.assert_allclose(modulus, np.abs(ket @ ket.conj().T), atol=0.02)
    assert review.main.figures.headline.caption == "Purity"
    assert not review.badge.isVisible()


def test_two_methods_side_by_side_and_a_target_from_a_file(user):
    amplitudes = np.array([[0, 0.6], [0.8j, 0]])
    review = user.review(write_data(user.folder / "pair.npz", amplitudes, 60))
    assert float(review.main.figures.headline.text) == pytest.approx(0.5, abs=0.03)

    np.save(user.folder / "ket.npy", amplitudes.ravel())
    user.pick(review.target, "file")
    user.give_file(user.folder / "ket.npy")
    user.click(review.compare)
    user.wait(lambda: review.paper.analysis and review.paper.analysis.complete)
    user.wait(lambda: not review.main.fit.busy)
    data = labcs.load_measurements(user.folder / "pair.npz")
    for column, method in (review.main, "auto"), (review.paper, "paper"):
        assert column.isVisible() and column.analysis.finding.result.method == method
        rho = labcs.reconstruct(data, method=method).rho
        np.testing.assert_allclose(column.matrix.second.values, rho.imag, atol=1e-4)
        assert float(column.figures.headline.text) > 0.9
    assert review.main.matrix.first.bar.levels() == review.paper.matrix.first.bar.levels()

    before = (user.folder / "pair.npz").read_bytes()
    review.exports._write(jobs.save_data, review.main.analysis, user.folder / "pair.npz")
    assert "being reviewed" in user.notice and (user.folder / "pair.npz").read_bytes() == before


def test_a_run_can_be_reviewed_while_it_is_written(devices, user):
    """A file dialog that looked inside the run would make the reader delete its newest records."""
    user.connect()
    user.pick(user.window.measure.form.kind, "spiral")
    devices.hold_at = 3
    path = user.start()
    user.wait(lambda: devices.holding)
    review = user.review(path)
    assert "3 settings" in review.heading.text and "still being written" in review.heading.text
    assert np.isfinite(review.main.matrix.first.values).sum() == 3

    devices.hold_at = 7
    user.wait(lambda: devices.exposures == 7 and devices.holding)
    user.click(review.reload_button)
    user.wait(lambda: "7 settings" in review.heading.text)


def test_an_unreadable_file_says_why_and_reading_options_settle_it(user):
    path = user.folder / "table.csv"
    path.write_text("signal,idler,C12\n2,-1,1\n2,0,0\n1,-1,0\n1,0,0\n")
    review = user.review(path)
    assert "table.csv" in user.notice and review.main.analysis is None

    review.edit_reading_options()
    dialog = user.dialog(ReadingOptionsDialog)
    ok = dialog.buttons.button(QDialogButtonBox.StandardButton.Ok)
    dialog.inputs["columns"].setText("C12")
    user.click(ok)
    assert "pairs such as" in dialog.problem.text()
    dialog.inputs["columns"].setText("C12=counts")
    user.click(ok)
    user.wait(lambda: "4 settings" in review.heading.text)
    assert not user.notice


def test_no_label_would_show_a_name_as_markup(user):
    path = write_data(user.folder / "a&amp;b.npz", np.eye(2), 20)
    review = draw(user, path)
    assert review.heading.text.startswith("a&amp;b.npz")
    user.window.warn("<i>late</i>")
    rich = [
        label.text()
        for label in user.window.findChildren(QLabel)
        if label.textFormat() != label.textFormat().PlainText and {"<", ";"} & set(label.text())
    ]
    assert rich == [] and user.notice == "<i>late</i>"
