"""Setting up, keeping the alignment, the queue, the browser and the bench's health."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest
from PySide6.QtCore import Qt

import labcs
from calibration.file import parse_calibration
from drivers.bench import Bench
from drivers.bench_file import BenchConfig, load_bench
from labcs.gui.numbers import NumberBox
from labcs.gui.pages.setup import SetupDialog
from tests.drivers.emulators.light import BLINDING
from tests.drivers.emulators.rigs import Rig
from tests.drivers.test_faults_in_a_run import SLM, Photons, light_up


def connect_again(user):
    user.click(user.window.connect_page.connect_button)
    user.wait(lambda: not user.window.link.activity)
    assert user.window.link.idle, user.notice


def set_up(user, **devices):
    user.click(user.window.connect_page.setup_button)
    dialog = user.dialog(SetupDialog)
    for device, values in devices.items():
        form = dialog.forms[device]
        user.type(form.driver.lineEdit(), values.pop("driver", "simulated"))
        for name, value in values.items():
            editor = form.inputs[name].editor
            user.type(editor.lineEdit() if name == "port" else editor, value)
    return dialog


def tried(user, form):
    user.click(form.test_button)
    user.wait(lambda: form.outcome.toPlainText() not in ("", "Trying it…"))
    return form.outcome.toPlainText()


def test_from_an_empty_home_to_a_calibrated_run_and_the_next_day(sitting, tmp_path, monkeypatch):
    slm, modes = SLM | {"width_px": 400, "height_px": 200}, (-1, 0, 1)
    simulation = {"mean_counts": 100_000, "misalign_seed": 3}
    with Bench(BenchConfig.checked({"slm": slm, "simulation": simulation}), modes, modes) as hidden:
        light = hidden.world.light
    with Rig("tdc1-pairs", tmp_path, monkeypatch, Photons(window_s=25e-9)) as rig:
        light_up(monkeypatch, rig.light, light.rates, BLINDING)
        with sitting() as user:
            window = user.window
            dialog = set_up(user, slm=dict(slm), counter=dict(rig.table))
            assert "tdc1" in tried(user, dialog.forms["counter"]).lower()
            user.click(dialog.save_button)
            user.give_file(tmp_path / "lab.toml")
            user.wait(window.connect_page.use_file.isChecked)
            user.type(window.measure.form.dimension, 3)
            connect_again(user)
            assert "Not calibrated" in window.measure.calibration.text()
            for name, box in window.calibrate.routines.items():
                if box.isChecked() != (name in ("grey", "centre")):
                    user.click(box)
            user.type(window.calibrate.exposure, "0,01")
            user.click(window.calibrate.run_button)
            user.wait(lambda: window.link.idle and window.link.status.calibration.results)
            user.type(window.measure.form.fields["seconds"], "0,01")
            first = user.start(40, "monday")
            user.wait_for_final_fit()
        with sitting() as user:
            assert "lab.toml has an alignment" in user.window.connect_page.left_off["bench"].text()
            connect_again(user)
            second = user.start(2, "tuesday")
            user.wait_for_final_fit()
            assert "Not measured" in user.window.measure.calibration.text()

    monday, tuesday = labcs.open_run(first), labcs.open_run(second)
    assert (monday.status, monday.settings_done, monday.plan["seconds"]) == ("complete", 40, 0.01)
    assert monday.bench["counter"]["driver"] == "tdc1"
    assert monday.alignment == tuesday.alignment and monday.calibration == tuesday.calibration
    found = parse_calibration(tuesday.calibration, "the run").alignment
    assert found.grey_2pi == pytest.approx(light.truth.grey_2pi, rel=0.03)
    for arm in "signal", "idler":
        ours, true = found.geometry(arm), light.truth.geometry(arm)
        off_px = np.hypot(ours.centre_x_px - true.centre_x_px, ours.centre_y_px - true.centre_y_px)
        assert off_px < 0.1 * true.waist_px


def test_a_fault_in_one_device_does_not_hide_the_other(user):
    port = (user.folder / "no-port").as_posix()
    dialog = set_up(user, counter={"driver": "tdc1", "port": port})
    assert "no-port" in tried(user, dialog.forms["counter"])
    assert "792" in tried(user, dialog.forms["slm"])
    user.click(dialog.save_button)
    user.give_file(user.folder / "lab.toml")
    page = user.window.connect_page
    user.wait(page.use_file.isChecked)
    assert load_bench(user.folder / "lab.toml").counter.driver == "tdc1"
    user.click(page.connect_button)
    user.wait(lambda: "works" in page.states["SLM"].text())
    assert "fault" in page.states["Counter"].text()


def test_no_number_box_drops_a_comma_or_a_letter(user):
    boxes = user.window.findChildren(NumberBox)
    assert len(boxes) > 30
    for box in boxes:
        box.setRange(0, 1000)
        box.blockSignals(True)
        for text, number in ("2,5", 2.5 if box.decimals() else None), ("2x5", None), ("3", 3):
            box.lineEdit().setText(text)
            if number is None:
                with pytest.raises(labcs.InputError, match=text):
                    box.typed("It")
            else:
                assert box.typed("It") == number


def test_the_form_takes_its_own_placeholder_and_follows_the_dimension(user):
    form = user.window.measure.form
    user.type(form.dimension, 5)
    assert form.plan().total < 5**4
    form.signal_modes.setText(form.signal_modes.placeholderText())
    assert form.modes().signal == (-2, -1, 0, 1, 2)
    user.type(form.signal_modes, "-20 to +20")
    user.pick(form.method, "mle")
    assert not user.window.measure.queue_button.isEnabled()


def test_a_notice_moves_nothing_and_goes_with_its_cause(user):
    window, before = user.window, user.window.tabs.geometry()
    user.click(window.connect_page.use_file)
    user.click(window.connect_page.connect_button)
    user.qtbot.wait(20)
    assert user.notice and window.tabs.geometry() == before
    user.type(window.connect_page.path, "b")
    assert not user.notice


def test_a_queue_survives_a_fault_and_a_restart(devices, sitting):
    with sitting() as user:
        window, page = user.window, user.window.queue_page
        user.connect(dimension=2)
        user.type(window.measure.folder, user.folder)
        user.type(window.measure.name, "night")
        for kind in "spiral", "certify", "bell", "mubs":
            user.pick(window.measure.form.kind, kind)
            user.click(window.measure.queue_button)
        user.go_to(page.table)
        page.table.setCurrentItem(page.table.topLevelItem(2))
        user.click(page.remove_button)
        page.table.setCurrentItem(page.table.topLevelItem(2))
        user.click(page.up_button)
        assert "would end on" in page.summary.text()
        devices.break_at = 10
        user.click(page.run_button)
        user.wait(lambda: "cable" in user.notice and not window.queue.running)
    devices.break_at = None
    with sitting() as user:
        page = user.window.queue_page
        assert "2 steps to go" in user.window.connect_page.left_off["queue"].text()
        connect_again(user)
        user.click(page.run_button)
        user.wait(lambda: page.summary.text() == "Every step is done.")
    runs = [labcs.open_run(step.out) for step in labcs.Queue(user.folder / "queue.json").steps]
    assert [(run.path.stem, run.plan["kind"], run.status) for run in runs] == [
        ("night", "spiral", "complete"),
        ("night-4", "mubs", "complete"),
        ("night-2", "certify", "complete"),
    ]
    assert [record.setting for record in runs[1].records] == list(range(12))


def test_browsing_comparing_and_editing_notes(user):
    for seed in 1, 2:
        path, bench = user.folder / f"r{seed}.labcs", labcs.simulated_bench()
        labcs.acquire(path, bench, dim=2, measurements=90, seed=seed, notes="<b>first</b>")
    (user.folder / "torn.labcs").write_bytes(path.read_bytes()[:3000])
    window, page = user.window, user.window.browse
    user.type(window.measure.folder, user.folder)
    user.go_to(page.view)
    user.wait(lambda: len(page.runs.shown) == 3 and not page.reading.busy)
    assert page.runs.lines[user.folder / "torn.labcs"].status == "damaged"
    fidelity = labcs.analyse(path).main.value
    assert f"{fidelity:.3f}" in page.runs.lines[path].main
    user.wait(lambda: "of 2 listed runs" in page.trend_of.text)

    def click_on(name, modifier=Qt.KeyboardModifier.NoModifier):
        index = page.runs.index(page.runs.shown.index(user.folder / name), 1)
        place = page.view.visualRect(index).center()
        user.qtbot.mouseClick(page.view.viewport(), Qt.MouseButton.LeftButton, modifier, place)

    click_on("r2.labcs")
    page.notes.setPlainText("second")
    user.click(page.save_button)
    user.wait(lambda: "<b>first</b>" in page.earlier.toPlainText())
    assert labcs.open_run(path).notes == "second"
    click_on("r1.labcs", Qt.KeyboardModifier.ControlModifier)
    user.click(page.compare_button)
    user.wait(lambda: "fitted states" in window.review.heading.text)
    states = [labcs.analyse(user.folder / f"r{seed}.labcs").result for seed in (1, 2)]
    assert f"{states[0].fidelity_to(states[1].state):.3f}" in window.review.heading.text


def test_aligning_in_a_pause_is_recorded_and_shown(devices, user):
    window = user.window
    user.connect()
    devices.hold_at = 20
    path = user.start(40)
    user.wait(lambda: devices.holding)
    user.click(window.watch.bar.pause_button)
    devices.hold_at = None
    user.wait(lambda: window.link.can_align)
    user.type(window.align.fine.boxes["Defocus"], "0,04")
    user.wait(lambda: window.link.status.calibration.alignment.signal.zernike_rad == {4: 0.04})
    user.wait(lambda: window.align.readouts["signal"].text[0].isdigit())
    user.click(window.watch.bar.pause_button)
    user.wait(lambda: window.watch.bar.state.text.startswith("Complete"))
    user.wait_for_final_fit()

    run = labcs.open_run(path)
    assert [record.setting for record in run.records] == list(range(40))
    assert any("changed" in remark for remark in run.measurements.remarks)
    assert "aligned after" in window.health.events.toPlainText()
    assert "Paused" in window.health.log.toPlainText()
    singles = window.health.plots[0].item.listDataItems()[0].getData()[1]
    assert singles.mean() == pytest.approx(run.measurements.singles_signal.mean(), rel=0.1)
    about = user.review(path).about.text
    assert all(part in about for part in ("Exposure: 1 s", "Seed: 7", "aligned in 1"))


def test_the_tone_follows_the_rate(monkeypatch):
    from labcs.gui.tone import Tone

    fills = []

    def stream(rate, channels, callback):
        fills.append(callback)
        return SimpleNamespace(start=lambda: None, close=lambda: None)

    monkeypatch.setitem(sys.modules, "sounddevice", SimpleNamespace(OutputStream=stream))
    (tone := Tone()).start()
    for rate_hz, pitch_hz in (500, 440), (1000, 880):
        tone.follow(rate_hz)
        fills[0](second := np.zeros((44_100, 1)), 44_100)
        assert np.argmax(abs(np.fft.rfft(second[:, 0]))) == pitch_hz
    monkeypatch.setitem(sys.modules, "sounddevice", None)
    with pytest.raises(labcs.InputError, match="no sound"):
        tone.start()


def test_review_opens_its_own_exports_and_draws_for_a_paper(user):
    path = user.folder / "run.labcs"
    labcs.acquire(path, labcs.simulated_bench(), dim=2, measurements=40, seed=1)
    review = user.review(path)
    figures = review.main.figures
    shown = figures.headline.text, figures.interval.text
    saved = [user.export("result", name) for name in ("r.npz", "r.json")]
    review.exports.figures.actions()[1].trigger()
    user.give_file(user.folder / "figure.svg")
    user.wait(lambda: not review.exports.writing.busy)
    drawing = (user.folder / "figure.svg").read_text()
    assert "<svg" in drawing and "run.labcs" not in drawing
    for each in saved:
        user.review(each)
        assert (figures.headline.text, figures.interval.text) == shown and not user.notice


def test_a_lost_monitor_is_not_called_connected(user):
    user.connect()
    user.window.link.waiting_for = "SLM (monitor): the screen is gone"
    user.window.link.changed.emit()
    assert "lost" in user.window.connect_page.states["SLM"].text()
