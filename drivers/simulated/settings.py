"""The `[simulation]` table of a bench file."""

from typing import Literal, Self

from pydantic import Field, model_validator

from drivers.settings import Settings
from drivers.slm.settings import ArmSettings

PLAIN_SOURCE_KEYS = (
    *("mean_counts", "spiral_width_l", "pump_l"),
    *("white_noise", "dephasing", "transmission"),
)


class RealisticSettings(Settings):
    """The crystal bench as it really is. None of these values follows `[slm]` or `[counter]`.

    Lengths in waists take the default mode waist for the panel's size. The defaults give the
    brightness, contrast, width and crosstalk of a measured spiral matrix: see docs/figures.md.
    """

    emitted_pairs_hz: float = Field(default=8.8e7, ge=0, le=1e10)  # into all of the crystal's modes
    arm_efficiency: float = Field(default=0.21, gt=0, le=1)  # apart from the hologram and the fibre
    pump_in_waists: float = Field(default=3.3, ge=0.5, le=6)
    correlation_in_waists: float = Field(default=0.14, ge=0.05, le=0.5)
    wander_in_waists: float = Field(default=0.105, ge=0, le=0.5)  # rms of the idler, on each axis
    pulse_period_ns: float | None = Field(default=None, ge=0.1)  # left out, the pump is continuous

    crosstalk_px: float = Field(default=0.25, ge=0, le=0.8)  # rms width of the phase's blur
    grey_bend_turns: float = Field(default=0.03, ge=-0.1, le=0.1)
    phase_flicker: float = Field(default=0.02, ge=0, le=0.2)  # rms, as a share of the phase

    true_grey_2pi: float | None = Field(default=None, ge=16)  # left out, the number of levels
    true_idler_grey_2pi: float | None = Field(default=None, ge=16)  # if it differs
    true_phase_sign: Literal[-1, 1] = -1
    true_signal_half: Literal["left", "right"] = "left"
    true_signal: ArmSettings = ArmSettings()
    true_idler: ArmSettings = ArmSettings()
    true_window_ns: float | None = Field(default=None, gt=0, le=1e6)  # left out, as it is set
    true_dead_time_ns: float = Field(default=30.0, ge=0, le=1e5)


class SimulationSettings(RealisticSettings):
    realistic: bool = False
    # Coincidences a second, accidentals included, for a random setting on an aligned bench.
    mean_counts: float = Field(default=300.0, gt=0, le=1e9)
    spiral_width_l: float = Field(default=6.0, gt=0)  # amplitudes exp(-(l / width)^2)
    pump_l: int = 0
    white_noise: float = Field(default=0.0, ge=0, le=1)
    dephasing: float = Field(default=0.0, ge=0, le=1)
    transmission: float = Field(default=0.8, gt=0, le=1)  # of each arm, apart from its hologram
    dark_hz: float = Field(default=200.0, ge=0, le=1e7)
    pump_drift: float = Field(default=0.01, ge=0, le=0.3)  # rms, as a fraction of the power
    drift_period_settings: float = Field(default=1000.0, ge=2)
    settle_s: float = Field(default=0.08, ge=0, le=60)  # how long the panel really takes
    channel_delay_ns: float = Field(default=0.0, ge=-100, le=100)  # the delay that is needed
    misalign_seed: int | None = Field(default=None, ge=0)
    speed: float | None = Field(default=None, gt=0)  # 1 is real time; left out, it never sleeps

    @model_validator(mode="after")
    def _check_noise(self) -> Self:
        if self.white_noise + self.dephasing > 1:
            raise ValueError("white_noise and dephasing add up to more than 1")
        return self

    @model_validator(mode="after")
    def _refuse_idle_keys(self) -> Self:
        for key in PLAIN_SOURCE_KEYS if self.realistic else RealisticSettings.model_fields:
            if getattr(self, key) != type(self).model_fields[key].default:
                need = "is only for the plain source, not with" if self.realistic else "needs"
                raise ValueError(f"{key} {need} realistic = true")
        return self
