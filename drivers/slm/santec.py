"""slmsuite's Santec class, made to raise when a frame is refused."""

import logging

from slmsuite.hardware.slms import santec

from holograms.arrays import IntArray


class _Raise(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        raise RuntimeError(record.getMessage())


class Santec(santec.Santec):
    def _set_phase_hw(self, display: IntArray) -> None:
        # slmsuite only logs the refusal, and the previous hologram would be counted in its place.
        log, handler = santec.logger.logger, _Raise(logging.WARNING)
        log.addHandler(handler)
        try:
            super()._set_phase_hw(display)
        finally:
            log.removeHandler(handler)
