"""The Connect, Align and Calibrate pages."""

from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt

from calibration.file import read_calibration
from drivers.counters.base import Reading
from labcs.gui.notation import NO_VALUE

LEFT = Qt.MouseButton.LeftButton


def rate_hz(user):
    """The coincidences on show, once the readouts have caught up with the last change."""
    user.wait(lambda: not user.window.link.adjustments_pending)
    for _ in range(2):
        with user.qtbot.waitSignal(user.window.link.counted, timeout=60_000):
            pass
    return float(user.window.align.readouts["pairs"].text.replace("\N{THIN SPACE}", ""))


def in_use(user):
    link = user.window.link
    user.wait(lambda: not link.adjustments_pending and user.window.mailbox.empty)
    return link.status.calibration.alignment


@pytest.fixture
def aligning(devices, user):
    user.connect("[simulation]\nmean_counts = 1e4\n")
    user.type(user.window.align.exposure, 0.05)
    return user


def test_the_readouts_follow_the_chosen_kets(aligning):
    user, (signal, idler) = aligning, aligning.window.align.arms.values()
    user.pick(signal.mode, 1)
    user.pick(idler.mode, -1)
    conserving = rate_hz(user)
    user.pick(idler.mode, 1)
    assert rate_hz(user) < 0.2 * conserving

    for arm in signal, idler:
        user.click(arm.superposed)
        user.pick(arm.second_mode, -1)
    in_phase = rate_hz(user)
    user.type(idler.phase, 180)
    assert rate_hz(user) < 0.2 * in_phase


def test_accidentals_come_from_the_singles(user):
    page = user.window.align
    counts = {"coincidences": 500, "seconds": 0.5, "window_s": 25e-9}
    user.window.link.counted.emit(Reading(singles_signal=20_000, singles_idler=10_000, **counts))
    texts = [box.text.replace("\N{THIN SPACE}", "") for box in page.readouts.values()]
    assert texts == ["40000", "20000", "1000", "20.0", "50.0"]

    user.window.link.counted.emit(Reading(singles_signal=None, singles_idler=None, **counts))
    assert [box.text == NO_VALUE for box in page.readouts.values()] == [1, 1, 0, 1, 1]
    assert list(page.pairs_chart.curves[0].getData()[1]) == [1000, 1000]


def test_keys_nudge_the_chosen_arm_and_can_be_undone(aligning):
    user, page = aligning, aligning.window.align
    aligned, start = rate_hz(user), in_use(user)
    keys = Qt.Key
    user.qtbot.keyClick(page, keys.Key_I)
    for _ in range(2):
        user.qtbot.keyClick(page, keys.Key_Right, Qt.KeyboardModifier.ShiftModifier)
    for key in keys.Key_Up, keys.Key_R, keys.Key_D:
        user.qtbot.keyClick(page, key)

    moved = in_use(user)
    assert moved.signal == start.signal
    assert moved.idler.centre_x_px == start.idler.centre_x_px + 10
    assert moved.idler.centre_y_px == start.idler.centre_y_px - 0.5
    assert moved.idler.grating_period_px == pytest.approx(start.idler.grating_period_px + 0.01)
    assert moved.idler.grating_angle_deg == pytest.approx(start.idler.grating_angle_deg - 0.1)
    assert moved.idler.waist_px == start.idler.waist_px  # not rounded to the box's decimals
    assert rate_hz(user) < 0.9 * aligned

    user.click(page.revert_button)
    user.wait(lambda: not user.window.calibrations.unsaved)
    assert in_use(user) == start
    assert page.arms["idler"].fields["centre_x_px"].value() == start.idler.centre_x_px


def test_dragging_moves_the_hologram(aligning):
    user, preview = aligning, aligning.window.align.preview
    user.wait(lambda: preview.frame is not None)

    def drag(start, end):
        start, end = (preview.from_panel().map(point).toPoint() for point in (start, end))
        user.qtbot.mousePress(preview, LEFT, pos=start)
        user.qtbot.mouseMove(preview, end)
        user.qtbot.mouseRelease(preview, LEFT, pos=end)
        return in_use(user).idler

    idler = in_use(user).idler
    centre = QPointF(idler.centre_x_px, idler.centre_y_px)
    moved = drag(centre, centre + QPointF(-9, 6))
    assert moved.centre_x_px == pytest.approx(idler.centre_x_px - 9, abs=1)
    rows, columns = np.nonzero(preview.frame[:, 160:] != preview.frame[0, 0])
    assert (columns.mean() + 160, rows.mean()) == pytest.approx((230.5, 85.5), abs=2)

    centre = QPointF(moved.centre_x_px, moved.centre_y_px)
    ring = centre - QPointF(moved.waist_px, 0)
    assert drag(ring, centre - QPointF(0, 14)).waist_px == pytest.approx(14, abs=1)
    turned = drag(preview.grating_handle(preview.arm), centre + QPointF(0, 32))
    assert (turned.grating_angle_deg, turned.grating_period_px) == pytest.approx((90, 6), rel=0.03)


def test_a_geometry_that_cannot_be_shown_is_refused(aligning):
    user, start = aligning, in_use(aligning)
    for field, value in ("centre_x_px", 2), ("waist_px", 500):
        box = user.window.align.arms["signal"].fields[field]
        user.type(box, value)
        user.wait(lambda: user.notice)
        assert in_use(user) == start
        assert box.value() == pytest.approx(getattr(start.signal, field), abs=0.05)
        user.click(user.window.notice.dismiss_button)
    assert rate_hz(user) > 0


def test_counting_goes_on_after_a_fault_and_a_retry(devices, aligning):
    user, page = aligning, aligning.window.align
    user.click(page.hold_button)
    user.qtbot.keyClick(page, Qt.Key.Key_Space)
    devices.break_at = devices.exposures + 2
    user.wait(lambda: user.notice)
    assert page.readouts["pairs"].text == NO_VALUE
    devices.break_at = None
    user.click(user.window.notice.retry_button)
    assert rate_hz(user) > 0 and user.window.link.fault is None


def test_calibrating_saving_and_loading(devices, user):
    window, page = user.window, user.window.calibrate
    user.connect("[simulation]\nsettle_s = 0.6\nmean_counts = 3000\n")
    for name, box in page.routines.items():
        if box.isChecked() and name not in ("settling", "spiral"):
            user.click(box)

    devices.hold_at = 1
    user.click(page.run_button)
    user.wait(lambda: devices.holding)
    user.click(page.cancel_button)
    user.wait(lambda: window.link.idle)
    assert in_use(user).settle_s == 0.3 and not user.notice

    devices.hold_at = None
    user.click(page.run_button)
    user.wait(lambda: window.link.idle)
    found = in_use(user)
    assert found.settle_s > 0.5
    assert page.graph.isVisible() and page.graph.item.listDataItems()
    page.scan_list.setCurrentRow(page.scan_list.count() - 1)
    assert page.map.isVisible() and page.map.values.shape == (3, 3)

    user.click(page.save_button)
    user.give_file(user.folder / "cal")
    user.wait(lambda: not window.calibrations.unsaved or user.notice)
    assert read_calibration(user.folder / "cal.toml").alignment == found

    user.click(window.connect_page.disconnect_button)
    user.wait(window.connect_page.connect_button.isEnabled)
    user.click(window.connect_page.recall)
    user.click(window.connect_page.connect_button)
    user.wait(lambda: window.link.idle)
    assert in_use(user).settle_s == 0.3
    user.click(window.connect_page.load_button)
    user.give_file(user.folder / "cal.toml")
    user.wait(lambda: "cal.toml" in window.calibrations.description)
    assert in_use(user) == found


def test_a_nudge_keeps_the_fibre_waist_that_overruled_the_calibration(user):
    user.connect("[slm.idler]\nfibre_waist_px = 35\n")
    made = user.window.link.status.calibration
    earlier = made.alignment.changed(idler=replace(made.alignment.idler, fibre_waist_px=50))
    (user.folder / "cal.toml").write_text(made.changed(alignment=earlier).text)
    user.click(user.window.connect_page.load_button)
    user.give_file(user.folder / "cal.toml")
    user.wait(lambda: "cal.toml" in user.window.calibrations.description)

    user.type(user.window.align.arms["signal"].fields["centre_y_px"], 81)
    assert in_use(user).signal.centre_y_px == 81
    assert user.window.link.operator._bench.alignment.idler.fibre_waist_px == 35


def test_a_bench_that_cannot_be_opened_says_why(user):
    page = user.window.connect_page
    user.choose_bench("widow_ns = 3\n")
    user.click(page.connect_button)
    assert "did you mean 'window_ns'" in user.notice

    missing_port = (user.folder / "no-such-port").as_posix()
    (user.folder / "bench.toml").write_text(
        f'[counter]\ndriver = "abacus"\nport = "{missing_port}"'
    )
    user.click(page.connect_button)
    user.wait(lambda: "no-such-port" in user.notice)
    assert user.window.notice.retry_button.isVisible() and page.connect_button.isEnabled()
    assert "fault" in page.states["Counter"].text()
