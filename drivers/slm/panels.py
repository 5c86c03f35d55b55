"""Opening the slmsuite panel that a bench file names."""

from typing import TYPE_CHECKING

from drivers.errors import InputError
from drivers.slm.settings import SlmSettings

if TYPE_CHECKING:
    from slmsuite.hardware.slms.slm import SLM

_SIMULATED_SIZE_PX = (792, 600)


def open_panel(settings: SlmSettings) -> "SLM":
    """The connected panel, with its flatness file loaded.

    Besides slmsuite's interface, a panel may have `check_display()`, which raises
    `DisplayLostError` unless the last frame has been on show ever since it was sent, and
    `recover()`, which reconnects it.
    """
    # slmsuite takes seconds to import, and logs to standard output until told otherwise.
    import slmsuite

    slmsuite.configure_logging(None)
    from slmsuite.hardware.slms.simulated import SimulatedSLM

    if settings.driver != "simulated":
        raise InputError(f"unknown driver {settings.driver!r}")
    panel = SimulatedSLM(
        (settings.width_px or _SIMULATED_SIZE_PX[0], settings.height_px or _SIMULATED_SIZE_PX[1]),
        bitdepth=settings.bit_depth or 8,
        name="simulated SLM",
        wav_um=settings.wavelength_nm / 1000,
        gpu=False,
    )
    if settings.flatness_file:
        panel.load_vendor_phase_correction(settings.flatness_file)
    return panel
