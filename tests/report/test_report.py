from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.text import Text

from labcs.analyses.state import finding_of
from labcs.errors import InputError, StorageError
from labcs.tomography.state import State
from labcs.views.report import write_report
from tests.tomography.synthetic import (
    down_conversion_ket,
    flat_ket,
    ket_state,
    known_result,
    random_state,
    with_intervals,
)

BELL = ket_state(flat_ket(2), (2, 2))


def matrix_view(result):
    return finding_of(result).panels[0].clearest


@pytest.fixture
def page_text(tmp_path, monkeypatch):
    """Write a report, and return every piece of text on it."""
    texts, savefig = [], Figure.savefig

    def record(figure, *arguments, **options):
        savefig(figure, *arguments, **options)
        texts.extend(figure.findobj(Text))

    def write(result, **options):
        write_report(result, tmp_path / "report.png", **options)
        return "\n".join(text.get_text() for text in texts)

    monkeypatch.setattr(Figure, "savefig", record)
    return write


@pytest.mark.parametrize(
    ("state", "settings"),
    [
        (BELL, 1),
        (ket_state(np.arange(16), (16, 1)), 256),
        (ket_state([1], (1, 1)), 3),
        (ket_state(down_conversion_ket(51, 300), (51, 51), 1e-6), 2500),
        (random_state(np.random.default_rng(0), (27, 27), 2), 50),
        (State(np.zeros((25, 0), dtype=complex), 1 / 25, (5, 5)), 5),
    ],
)
def test_every_size_is_drawn_without_the_dense_matrix(state, settings, tmp_path, monkeypatch):
    monkeypatch.delattr(State, "dense")
    write_report(known_result(state, settings), tmp_path / "report.png")
    assert imread(tmp_path / "report.png").std() > 0.05


def test_the_page_gives_the_figures_the_target_and_the_warnings(page_text):
    intervals = with_intervals(fidelity=(0.91, 1), purity=(0.82, 1))
    result = known_result(BELL, uncertainty=intervals, remarks=["Row 3 was dropped."])
    text = page_text(result)

    for expected in (
        "(0.9100 to 1.0000)",
        "(0.8200 to 1.0000)",
        result.target,
        "known",
        "Row 3 was",
    ):
        assert expected in text
    assert "SIMULATED" not in text
    assert "INSUFFICIENT" not in text


def test_simulated_and_insufficient_data_are_marked(page_text):
    text = page_text(known_result(BELL, sufficient=False), simulated=True, fidelity_to_truth=0.123)
    for expected in ("SIMULATED", "INSUFFICIENT DATA", "0.123"):
        assert expected in text


def test_a_known_fidelity_is_quoted_and_the_rest_withheld(page_text):
    intervals = with_intervals(fidelity=(0.91, 0.95))
    text = page_text(known_result(BELL, sufficient=False, uncertainty=intervals))
    for expected in ("The fidelity is known; the matrix is not.", "(0.9100 to 0.9500)", "withheld"):
        assert expected in text
    assert "1.000" not in text


def test_users_text_stays_text(page_text):
    title, notes = r"$\notmath{$ 5% _a^b", "costs $5 or $\\6\n\x00 \U0010ffff " + "word " * 5000
    text = page_text(known_result(BELL), title=title, notes=notes)
    for expected in (title, "costs $5 or $\\6", "<U+0000> <U+10FFFF>", "more lines are not shown"):
        assert expected in text


def test_the_block_is_the_band_that_holds_the_state():
    amplitudes = np.diag([1, 2, 3j, 4, 5])[::-1] / np.sqrt(55)
    view = matrix_view(known_result(ket_state(amplitudes, (5, 5), 0.01)))
    along_l = amplitudes[:, ::-1].diagonal()

    assert np.allclose(view.values, (np.outer(along_l, along_l.conj()) + 0.01 * np.eye(5)) / 1.25)
    assert view.side.labels[3:] == ("+1, \N{MINUS SIGN}1", "+2, \N{MINUS SIGN}2")
    assert "16.0 % of the weight lies outside" in view.caption

    pumped = matrix_view(known_result(ket_state(np.eye(5, k=1)[::-1], (5, 5))))
    assert pumped.side.labels[1:3] == ("0, +1", "+1, 0")
    assert "l_signal + l_idler = 1" in pumped.caption


def test_a_state_outside_any_band_is_shown_whole():
    result = known_result(random_state(np.random.default_rng(1), (5, 5), 1))
    assert np.allclose(matrix_view(result).values, result.rho)


def test_reports_can_be_written_from_several_threads(tmp_path):
    paths = [tmp_path / name for name in ("a.pdf", "b.PDF", "c.png")]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda path: write_report(known_result(BELL), str(path)), paths))
    assert [path.read_bytes()[1:4] for path in paths] == [b"PDF", b"PDF", b"PNG"]


def test_nothing_is_overwritten_unasked_or_left_half_written(tmp_path, monkeypatch):
    path, result = tmp_path / "report.png", known_result(BELL)
    path.write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        write_report(result, path)
    with pytest.raises(InputError, match=r"\.png or a \.pdf"):
        write_report(result, tmp_path / "report.jpg")

    def full_disk(figure, scratch, **options):
        scratch.write_text("half")
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Figure, "savefig", full_disk)
        with pytest.raises(StorageError, match="No space left"):
            write_report(result, path, overwrite=True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]

    write_report(result, path, overwrite=True)
    assert path.read_bytes().startswith(b"\x89PNG")
