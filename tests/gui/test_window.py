"""The form, what is remembered, the menus, and the commands that open the window."""

import re
from collections import Counter

import pytest
from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QAction, QImage
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QLabel,
    QSplitter,
)

import labcs
from labcs.cli import main
from labcs.gui.app import run_window
from labcs.gui.main_window import MainWindow
from labcs.gui.pages.plan_form import PlanForm
from labcs.gui.preferences import Preferences
from labcs.plans.catalogue import make_plan


def test_the_form_states_the_share_and_the_duration_or_what_is_wrong(user):
    page, form = user.window.measure, user.window.measure.form
    assert form.share.text == "2506 settings, 3 % of d⁴ = 83521"
    assert page.duration.text().startswith("About 54 min")  # 2506 x (1 s + 0.3 s to settle)
    user.type(form.signal_modes, "-2..1, 4")
    user.type(form.idler_modes, "0 -1")
    user.type(form.fields["measurements"], 50)
    assert form.modes()[:2] == ((-2, -1, 0, 1, 4), (-1, 0))
    assert form.share.text.startswith("50 settings, 50 %")

    for widget, text, complaint in (
        (form.fields["seed"], "-3", "Seed"),
        (form.signal_modes, "1, 1", "listed twice"),
        (form.idler_modes, "<b>", "'<b>' is not an l"),
    ):
        user.type(widget, text)
        assert complaint in page.duration.text() and not page.start_button.isEnabled()
        user.type(widget, "")


def test_a_plan_survives_the_form(show):
    form = show(PlanForm(Preferences(None)), 600, 400)
    options = {"measurements": 77, "seconds": 0.0125, "seed": 2**40, "until": 0.03}
    plan = make_plan(None, [-3, 0, 2], [-2, 3], reference_every=10, **options)
    form.fill(plan)
    assert form.plan() == plan


def test_settings_and_layout_are_remembered(sitting):
    def plots_share(window):
        user.go_to(window.watch.matrix)
        sizes = window.watch.findChild(QSplitter).sizes()
        return sizes[1] / sum(sizes)

    with sitting() as user:
        window, form = user.window, user.window.measure.form
        user.type(form.dimension, 5)
        user.type(form.fields["seconds"], 0.25)
        user.type(form.idler_modes, "-1, 1")
        user.pick(form.method, "paper")
        user.type(form.fields["until"], 0.02)
        user.choose_bench()
        usual = plots_share(window)
        window.watch.findChild(QSplitter).setSizes([5000, 4000])
        plan, dragged = form.plan().changed(seed=0), plots_share(window)
        assert dragged > usual + 0.03
    with sitting() as user:
        window, form = user.window, user.window.measure.form
        assert form.plan().changed(seed=0) == plan and form.request().method == "paper"
        assert window.connect_page.use_file.isChecked()
        assert window.connect_page.path.text().endswith("bench.toml")
        assert plots_share(window) == pytest.approx(dragged, abs=0.02)


def test_damaged_preferences_give_the_defaults(sitting, tmp_path):
    lines = "[plan]", "dimension=many", "exposure=nan", "kind=7", "[watch]", "top=x, y", "both=3"
    (tmp_path / "window.ini").write_text("\n".join(lines))
    with sitting() as user:
        plan = user.window.measure.form.plan()
        assert (plan.dimensions, plan.kind, plan.seconds) == ((17, 17), "random", 1.0)


def test_shortcuts_work_and_none_clashes(user):
    window = user.window
    window.activateWindow()
    user.wait(window.isActiveWindow)
    user.qtbot.keyClick(window, Qt.Key.Key_4, Qt.KeyboardModifier.ControlModifier)
    assert window.tabs.currentWidget() is window.measure
    user.qtbot.keyClick(window, Qt.Key.Key_R, Qt.KeyboardModifier.ControlModifier)
    assert not window.link.activity  # There is no bench yet.
    user.qtbot.keyClick(window, Qt.Key.Key_K, Qt.KeyboardModifier.ControlModifier)
    assert window.link.activity == "connecting"

    keys = [action.shortcut().toString() for action in window.findChildren(QAction)]
    assert max(Counter(filter(None, keys)).values()) == 1
    everywhere = [action.text() for action in window.menuBar().actions()]
    everywhere.append(window.notice.retry_button.text())
    for page in map(window.tabs.widget, range(window.tabs.count())):
        widgets = *page.findChildren(QAbstractButton), *page.findChildren(QLabel)
        letters = re.findall(r"&(\w)", " ".join([*everywhere, *(each.text() for each in widgets)]))
        assert max(Counter(map(str.lower, letters)).values()) == 1, page
        inputs = *page.findChildren(QAbstractSpinBox), *page.findChildren(QComboBox)
        assert all(widget.toolTip() for widget in inputs), page


def test_a_screenshot_of_a_file(qapp, tmp_path):
    bench = labcs.simulated_bench()
    run = labcs.acquire(tmp_path / "run.labcs", bench, dim=2, measurements=30, seed=1)
    labcs.export_measurements(run.measurements, table := tmp_path / "run.csv")
    table.write_text(table.read_text("utf-8").replace("counts", "N", 1), "utf-8")
    options = "--columns", "N=counts", "--screenshot", str(tmp_path / "window.png")
    assert main(["gui", str(table), *options]) == 0
    picture = QImage(str(tmp_path / "window.png"))
    colours = [picture.pixelColor(x, y) for x in range(0, 450, 10) for y in range(150, 550, 10)]
    assert sum(colour.red() > 200 > colour.blue() for colour in colours) > 50  # the matrix

    (tmp_path / "bad.csv").write_text("nothing, much")
    with pytest.raises(labcs.InputError, match=r"bad\.csv"):
        run_window(file=tmp_path / "bad.csv", screenshot=tmp_path / "bad.png")


def test_the_demonstration_runs_and_writes_its_report(qapp, tmp_path):
    out, headlines = tmp_path / "demo.labcs", []

    def close_when_done():
        for window in QApplication.topLevelWidgets():
            done = isinstance(window, MainWindow) and window.isVisible()
            if done and (out.with_suffix(".png").exists() or window.notice.isVisible()):
                timer.stop()
                headlines.append(window.watch.figures.headline.text)
                window.close()

    timer = QTimer(interval=50)
    timer.timeout.connect(close_when_done)
    timer.start()
    plan = make_plan(2, measurements=40, seed=1)
    assert run_window(config=labcs.simulated_bench(), plan=plan, demo_out=out) == 0
    assert labcs.open_run(out).settings_done == 40
    assert not QImage(str(out.with_suffix(".png"))).isNull()
    assert float(headlines[0]) > 0.9
