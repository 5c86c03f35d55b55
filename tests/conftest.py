import os
import sys
from pathlib import Path
from unittest.mock import patch

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

os.environ["QT_QPA_PLATFORM"] = "offscreen"
os.environ["MPLBACKEND"] = "agg"
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the commands that tests start
if sys.platform == "win32":  # Off screen, Qt finds no font there, and draws wide boxes for text.
    import matplotlib

    os.environ["QT_QPA_FONTDIR"] = str(Path(matplotlib.get_data_path(), "fonts", "ttf"))

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def one_thread_a_worker():
    """Workers whose matrix products each take every core slow each other many times over."""
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True, scope="session")
def no_wait_for_the_disk():
    """Only a power cut could tell. The runs that are killed have their own process, and do wait."""
    with patch("labcs.files.run_writer._FLUSHING", "OFF"):
        yield


@pytest.fixture
def no_calibration_picture(monkeypatch):
    """Drawing the scans takes longer than making them. Other tests look at the picture."""
    from matplotlib.figure import Figure

    monkeypatch.setattr("calibration.saving.calibration_figure", lambda _: Figure((1, 1)))


@pytest.fixture
def shared_data():
    """Other labs' measurements, which lie beside the checkout and are not part of it."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the measured data sets are not beside this checkout")
    return folder
