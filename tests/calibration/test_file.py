import codecs
import errno
import tomllib
from datetime import UTC, datetime, timedelta
from io import BytesIO
from pathlib import Path

import pytest
from matplotlib.figure import Figure

from calibration.file import Calibration, parse_calibration, read_calibration
from calibration.plots import calibration_figure
from calibration.results import RoutineResult
from calibration.saving import write_calibration
from drivers.errors import InputError
from tests.calibration.rigs import hiding, shifted

VERSION_1 = Path(__file__).parents[1] / "fixtures" / "calibration-v1.toml"


@pytest.fixture
def text():
    return VERSION_1.read_text(encoding="utf-8")


@pytest.fixture
def slm():
    with hiding(dim=3) as bench:
        yield bench.slm


@pytest.fixture
def by_hand(slm):
    return Calibration.from_alignment(slm, slm.alignment, simulated=True)


def test_a_version_2_file_opens_whole():
    alignment = read_calibration(VERSION_1.with_name("calibration-v2.toml")).alignment
    assert alignment.window.effective_ns == pytest.approx(30, rel=0.02)
    assert alignment.signal.fibre_waist_error_px and len(alignment.responses["idler"].grey) == 33


def test_a_version_1_file_opens_whole(text):
    found = read_calibration(VERSION_1)
    assert found.created == datetime(2026, 12, 21, 6, 26, 54, tzinfo=UTC)
    assert (found.shape, found.levels, found.exposures) == ((200, 400), 256, 171)
    alignment = found.alignment
    assert (alignment.grey_2pi, alignment.settle_s, alignment.delay_ns) == (216.5, 0.114, 35)
    assert alignment.idler.zernike_rad == pytest.approx({3: -0.6886, 5: 0.3872}, abs=1e-4)
    assert found.results["spiral"].maps[0].values[1][2] == 0.49962
    expected = tomllib.loads(text) | {"format_version": 2}
    expected["alignment"] |= {"responses": {}, "losses": {}}
    for arm in "signal", "idler":
        expected["alignment"][arm] |= {"turn_deg": 0, "discs": []}
    assert tomllib.loads(found.text) == expected


@pytest.mark.parametrize(
    ("mark", "encoding"), [(codecs.BOM_UTF8, "utf-8"), (codecs.BOM_UTF16_LE, "utf-16-le")]
)
def test_a_file_saved_by_a_windows_editor_reads_the_same(tmp_path, text, mark, encoding):
    (path := tmp_path / "cal.toml").write_bytes(mark + text.replace("\n", "\r\n").encode(encoding))
    assert read_calibration(path) == read_calibration(VERSION_1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format_version = 1", "format_version = 3\nnew_key = 0", "version 3.*upgrade labcs"),
        ("format_version = 1", "[counter]", "not a calibration file"),
        ("format_version = 1", "format_version = true", "not a calibration file"),
        ("grey_2pi = 216.5", "grey_2pi = 216,5", "not valid TOML.*line 12"),
        ("grey_2pi = 216.5", "gray_2pi = 216.5", "did you mean 'grey_2pi'"),
        ("grey_2pi = 216.5", "grey_2pi = nan", "alignment.grey_2pi"),
        ("settle_s = 0.114", "", "settle_s: this key is required"),
        ("handedness = 1", "handedness = 0", "alignment.signal: handedness must be 1 or -1"),
        ("handedness = 1", "handedness = 1\nwaist = 3", "alignment.signal.*waist"),
        ("06:26:54+00:00", "06:26:54", "created.*timezone"),
        ("x = [-1.0, 0.0, 1.0]", "x = [-1.0, 0.0]", "differ in length"),
    ],
)
def test_a_wrong_file_is_refused_with_its_cause(text, old, new, message):
    assert old in text
    with pytest.raises(InputError, match=f"^cal.toml.*{message}"):
        parse_calibration(text.replace(old, new, 1), "cal.toml")


def test_a_file_cut_off_within_its_alignment_never_opens(text):
    for length in range(text.index("[results")):
        with pytest.raises(InputError):
            parse_calibration(text[:length], "cal.toml")


def test_a_written_file_is_dated_and_reads_back_exactly(tmp_path, slm):
    before = datetime.now(UTC).replace(microsecond=0)
    alignment = shifted(slm.alignment, {"centre_x_px": 1 / 3, "zernike_rad": {4: -1e-7, 12: 0.1}})
    made = Calibration.from_alignment(slm, alignment)
    path, picture = write_calibration(made, tmp_path / "März 1.5.toml")
    assert read_calibration(path) == made
    assert before <= made.created <= datetime.now(UTC)
    assert (picture.name, picture.read_bytes()[:4]) == ("März 1.5.png", b"\x89PNG")


@pytest.mark.parametrize("name", ["cal.toml", "cal.png"])
def test_nothing_is_overwritten_unasked(tmp_path, by_hand, name):
    (tmp_path / name).write_text("precious")
    with pytest.raises(InputError, match=f"{name} already exists"):
        write_calibration(by_hand, tmp_path / "cal.toml")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]
    write_calibration(by_hand, tmp_path / "cal.toml", overwrite=True)
    assert read_calibration(tmp_path / "cal.toml") == by_hand


def disk_full(*arguments, **options):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path, by_hand, monkeypatch):
    (path := tmp_path / "cal.toml").write_text("precious")
    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(InputError, match="No space left"):
        write_calibration(by_hand, path, overwrite=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]


def test_a_failure_to_draw_keeps_the_measurement(tmp_path, by_hand, monkeypatch):
    monkeypatch.setattr(Figure, "savefig", disk_full)
    with pytest.raises(InputError, match="toml was written, but not its plots: No space"):
        write_calibration(by_hand, tmp_path / "cal.toml")
    assert read_calibration(tmp_path / "cal.toml") == by_hand


def test_text_from_a_file_is_drawn_as_it_stands(by_hand):
    summary = r"costs $\nonsense{$"
    figure = calibration_figure(by_hand.changed(results={"grey": RoutineResult(summary=summary)}))
    figure.savefig(BytesIO(), format="png", dpi=30)
    assert summary in figure.axes[0].texts[0].get_text()


def test_a_calibration_of_another_bench_is_refused(slm, by_hand):
    with pytest.raises(InputError, match=r"1920 x 1080 pixels.*this one has 400 x 200"):
        by_hand.changed(shape=(1080, 1920)).check_suits(slm, simulated=True)
    with pytest.raises(InputError, match="made on a simulated bench"):
        by_hand.check_suits(slm, simulated=False)


def test_doubts_are_raised_each_time_that_it_is_used(slm, by_hand):
    assert by_hand.check_suits(slm, simulated=True) == []
    doubtful = by_hand.changed(
        created=by_hand.created - timedelta(days=30), wavelength_nm=710, warnings=("grey: dim",)
    )
    own, age, wavelength = doubtful.check_suits(slm, simulated=True)
    assert own == "calibration: grey: dim"
    assert "30 days old" in age
    assert "710 nm" in wavelength


def test_an_adjustment_by_hand_keeps_the_scans_and_says_so(slm):
    earlier = read_calibration(VERSION_1)
    alignment = shifted(earlier.alignment, {"centre_x_px": 1})
    adjusted = Calibration.from_alignment(slm, alignment, earlier=earlier)
    assert (adjusted.results, adjusted.simulated) == (earlier.results, True)
    assert "adjusted by hand" in adjusted.warnings[-1]
