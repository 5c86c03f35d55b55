"""The alignment in use, kept for the next time that its bench is connected."""

import hashlib
import logging
from pathlib import Path

from calibration.file import Calibration, parse_calibration
from drivers.atomic import atomic_path
from drivers.bench_file import BenchConfig
from drivers.text_files import read_text
from labcs.errors import InputError

_log = logging.getLogger(__name__)


class KeptAlignment:
    """A calibration file, with two lines of comment on top. A bench is known by its file's path."""

    def __init__(self, folder: Path, config: BenchConfig, bench_file: Path | None) -> None:
        unpaced = config.with_simulation(speed=None).model_dump_json()
        self.path = folder / f"{_digest(str(bench_file.resolve()) if bench_file else unpaced)}.toml"
        self._arms = _digest(config.slm.model_dump_json(include={"signal", "idler"}))

    def read(self) -> tuple[Calibration, str] | None:
        """With its origin, in words."""
        if not self.path.exists():
            return None
        text = read_text(self.path)
        calibration = parse_calibration(text, "the alignment that was kept")
        origin, arms = (line.removeprefix("# ") for line in text.split("\n")[:2])
        if arms != self._arms:
            _log.warning(
                "the bench file's arms were edited, but the alignment that was kept is in use; "
                'to start from the file, connect with "Use its last alignment" off'
            )
        return calibration, origin

    def write(self, text: str | None, origin: str) -> None:
        """None forgets it."""
        try:
            if text is None:
                self.path.unlink(missing_ok=True)
                return
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with atomic_path(self.path, overwrite=True) as scratch:
                scratch.write_bytes(
                    f"# {' '.join(origin.split())}\n# {self._arms}\n{text}".encode()
                )
        except (OSError, InputError) as error:
            _log.warning("the alignment cannot be kept for next time, so save it: %s", error)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]
