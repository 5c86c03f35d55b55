"""The `[simulation]` table of a bench file."""

from typing import Self

from pydantic import Field, model_validator

from drivers.settings import Settings


class SimulationSettings(Settings):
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
