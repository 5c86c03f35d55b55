"""The `[slm]` table of a bench file, and the alignment that a calibration refines."""

from dataclasses import replace
from itertools import pairwise
from math import tau
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from drivers.errors import InputError
from drivers.plugins import class_address
from drivers.settings import Settings
from holograms.geometry import Discs, HalfGeometry, Window, check_discs
from holograms.modes import MAX_DIMENSION

Arm = Literal["signal", "idler"]
ARMS: tuple[Arm, Arm] = ("signal", "idler")

BUILT_IN_PANELS = {
    "simulated": "slmsuite.hardware.slms.simulated:SimulatedSLM",
    "monitor": "drivers.slm.monitor:Monitor",
    "holoeye": "slmsuite.hardware.slms.holoeye:Holoeye",
    "meadowlark": "slmsuite.hardware.slms.meadowlark:Meadowlark",
    "santec": "drivers.slm.santec:Santec",
    "hamamatsu": "slmsuite.hardware.slms.hamamatsu:Hamamatsu",
}

# The default waist leaves room for l = 8 on a beam that is off centre and a quarter too wide.
_HALF_RADIUS_IN_WAISTS = 4.5
_FIBRE_IN_WAISTS = 3.0
_ZERNIKE_RADIUS_IN_WAISTS = 2.0

# A wrong grating only gives less light, where a wrong fibre or mirror gives a wrong state.
_GRATING_KEYS = ("grating_period_px", "grating_angle_deg")
_WIDEST_RESPONSE_RAD = 8 * tau  # More than any panel gives; such a curve is in degrees.


class ArmSettings(Settings):
    """`[slm.signal]` and `[slm.idler]`. A value left out follows from the panel's size."""

    centre_x_px: float | None = None
    centre_y_px: float | None = None
    waist_px: float | None = Field(default=None, gt=0)
    fibre_waist_px: float | None = Field(default=None, gt=0)
    fibre_waist_error_px: float | None = Field(default=None, ge=0)  # says that it was measured
    # Askew and not a whole number, so that the pixels alias no higher order on to the first.
    grating_period_px: float = 8.3
    grating_angle_deg: float = 20.0
    handedness: Literal[-1, 1] = 1
    turn_deg: float = Field(default=0.0, ge=-360, le=360)
    zernike_rad: dict[int, float] = Field(default_factory=dict)
    zernike_radius_px: float | None = Field(default=None, gt=0)

    @model_validator(mode="after")
    def _check_error_has_a_value(self) -> Self:
        if self.fibre_waist_error_px is not None and self.fibre_waist_px is None:
            raise ValueError("fibre_waist_error_px needs the fibre_waist_px that you measured")
        return self

    def geometry(self, half: Window, radius_in_waists: float = 0) -> HalfGeometry:
        """The default waist leaves room for modes of that radius."""
        x_px = half.centre_px[0] if self.centre_x_px is None else self.centre_x_px
        y_px = half.centre_px[1] if self.centre_y_px is None else self.centre_y_px
        if half.margin_px(x_px, y_px) <= 0:
            raise InputError(
                f"the centre ({x_px:g}, {y_px:g}) lies outside its half of the panel, columns "
                f"{half.x_px[0]} to {half.x_px[-1]} and rows 0 to {half.y_px[-1]}"
            )
        waists = max(_HALF_RADIUS_IN_WAISTS, radius_in_waists)
        waist_px = self.waist_px or half.margin_px(x_px, y_px) / waists
        return HalfGeometry(
            centre_x_px=x_px,
            centre_y_px=y_px,
            waist_px=waist_px,
            fibre_waist_px=self.fibre_waist_px or _FIBRE_IN_WAISTS * waist_px,
            fibre_waist_error_px=self.fibre_waist_error_px,
            grating_period_px=self.grating_period_px,
            grating_angle_deg=self.grating_angle_deg,
            handedness=self.handedness,
            turn_deg=self.turn_deg,
            zernike_rad=dict(self.zernike_rad),
            zernike_radius_px=self.zernike_radius_px or _ZERNIKE_RADIUS_IN_WAISTS * waist_px,
        )


class PanelSettings(Settings):
    """The keys that belong to one device."""

    driver: str = "simulated"
    width_px: int | None = Field(
        default=None, ge=64, le=8192, description="left out, it is what the panel reports"
    )
    height_px: int | None = Field(
        default=None, ge=32, le=8192, description="left out, it is what the panel reports"
    )
    bit_depth: Literal[8, 10] | None = None
    screen: str | int | None = Field(
        default=None, description="left out, the one screen that is not the primary"
    )
    wavelength_nm: float = Field(default=810.0, gt=300, lt=2000, description="of the photons")
    options: dict[str, Any] = Field(default_factory=dict)  # passed to the panel's class

    settle_s: float = Field(
        default=0.3,
        ge=0,
        le=60,
        title="Settling time (s)",
        description="the wait after each frame; a calibration refines it",
    )
    grey_2pi: float | None = Field(
        default=None,
        ge=16,
        title="Grey level of 2 pi",
        description="the grey level of a 2 pi phase; a calibration measures it",
    )
    response: tuple[tuple[float, float], ...] | None = Field(
        default=None, description="a table of grey levels and measured phases in radians"
    )
    phase_sign: Literal[-1, 1] = Field(
        default=-1, description="-1 if the phase falls as the grey level rises"
    )
    flatness_file: str | None = Field(
        default=None, description="the vendor's correction of the panel's surface"
    )

    @model_validator(mode="after")
    def _check_driver(self) -> Self:
        class_address(self.driver, BUILT_IN_PANELS)
        if self.screen is not None and self.driver != "monitor":
            raise ValueError('screen is only for driver = "monitor"')
        return self

    @model_validator(mode="after")
    def _check_response(self) -> Self:
        if self.response is None:
            return self
        if self.grey_2pi is not None:
            raise ValueError("give grey_2pi or a measured response, not both")
        if len(self.response) < 2 or self.response[0][0] < 0:
            raise ValueError("response needs two or more [grey, radians] pairs, from grey 0 up")
        for before, after in pairwise(self.response):
            if after[0] <= before[0] or after[1] <= before[1]:
                raise ValueError(
                    f"response needs [grey, radians] pairs that rise in both, but {list(after)} "
                    f"follows {list(before)}; unwrap and smooth it, and let phase_sign give the "
                    "direction"
                )
        span_rad = self.response[-1][1] - self.response[0][1]
        if not 0.9 * tau <= span_rad <= _WIDEST_RESPONSE_RAD:
            raise ValueError(
                f"response spans a phase of {span_rad:.3g}; it must be in radians, and reach 2 pi"
            )
        return self


class SlmSettings(PanelSettings):
    """One panel that both arms share, or the signal's own if there is an `idler_panel`."""

    encoding: Literal["bolduc", "arrizon"] = "bolduc"
    signal_half: Literal["left", "right"] = "left"
    signal: ArmSettings = ArmSettings()
    idler: ArmSettings = ArmSettings()
    idler_panel: PanelSettings | None = None
    # A lab's own macro-pixels: x, y and radius, in the signal's pixels from the beam's centre.
    macro_pixels: Discs = Field(default=(), max_length=MAX_DIMENSION)

    @model_validator(mode="before")
    @classmethod
    def _share_the_wavelength(cls, table: Any) -> Any:
        second = table.get("idler_panel") if isinstance(table, dict) else None
        if isinstance(second, dict) and "wavelength_nm" in table:
            return table | {"idler_panel": {"wavelength_nm": table["wavelength_nm"]} | second}
        return table

    @model_validator(mode="after")
    def _check_panels_and_pixels(self) -> Self:
        check_discs(self.macro_pixels)
        if (second := self.idler_panel) is None:
            return self
        if self.signal_half != "left":
            raise ValueError("signal_half is only for one panel that both arms share")
        screens = self.screen, second.screen
        if self.driver == second.driver == "monitor" and (None in screens or len({*screens}) < 2):
            raise ValueError("two monitors each need a screen of their own; give both a screen")
        return self

    @property
    def drivers(self) -> set[str]:
        return {self.panel(arm).driver for arm in ARMS}

    def panel(self, arm: Arm) -> PanelSettings:
        return self.idler_panel if arm == "idler" and self.idler_panel else self

    def overruling(self, alignment: "Alignment") -> tuple["Alignment", list[str]]:
        """The alignment with this table's word on what was not measured, and any conflicts."""
        geometries, conflicts = {}, []
        for arm in ARMS:
            ours, theirs = getattr(self, arm), alignment.geometry(arm)
            kept, keys = {}, [*_GRATING_KEYS]
            if theirs.turn_error_deg is None:
                keys[:0] = "handedness", "turn_deg"
            if theirs.fibre_waist_error_px is None or ours.fibre_waist_error_px is not None:
                kept["fibre_waist_error_px"] = ours.fibre_waist_error_px
                keys.insert(0, "fibre_waist_px")
            for key in keys:
                here, there = getattr(ours, key), getattr(theirs, key)
                conflict = f"slm.{arm}.{key} is {here} in the bench file and {there:g} in the "
                if here is None or here == there:
                    continue
                if key not in _GRATING_KEYS:
                    kept[key] = here
                    conflicts.append(f"{conflict}calibration; using {here}, so calibrate again")
                elif here != ArmSettings.model_fields[key].default:
                    conflicts.append(f"{conflict}calibration; using {there:g}")
            try:
                geometries[arm] = replace(theirs, **kept)
            except InputError as error:
                raise InputError(f"slm.{arm}: {error}; calibrate again") from None
        return alignment.changed(**geometries), conflicts

    def halves(self, shape: tuple[int, int]) -> dict[Arm, Window]:
        """Each arm's pixels on a panel of (height, width)."""
        rows, middle = range(shape[0]), shape[1] // 2
        left, right = Window(range(middle), rows), Window(range(middle, shape[1]), rows)
        return dict(
            zip(ARMS, (left, right)[:: 1 if self.signal_half == "left" else -1], strict=True)
        )


class MeasuredWindow(Settings):
    """The full width that gives the accidentals, while the counter states `stated_ns`."""

    effective_ns: float = Field(gt=0, le=1e8)
    error_ns: float = Field(ge=0)
    stated_ns: float = Field(ge=0)


class MeasuredResponse(Settings):
    """The size of one half's phase at ascending grey levels."""

    grey: tuple[float, ...] = Field(min_length=2)
    phase_rad: tuple[float, ...]
    error_rad: float = Field(ge=0)  # the largest standard error along the curve
    # How far the first order's amplitude strays from the one asked for: rms, as a share.
    gain_error: float = Field(ge=0, le=1)

    @model_validator(mode="after")
    def _check_rising(self) -> Self:
        rising = all(a < b for row in (self.grey, self.phase_rad) for a, b in pairwise(row))
        if len(self.grey) != len(self.phase_rad) or not rising:
            raise ValueError("grey and phase_rad must be as long as each other, and both must rise")
        return self


class Alignment(Settings):
    """Everything that aligning or calibrating a bench can change, with no value left open."""

    signal: HalfGeometry
    idler: HalfGeometry
    grey_2pi: float = Field(ge=16)
    idler_grey_2pi: float | None = Field(default=None, ge=16)  # of the idler's own panel
    settle_s: float = Field(ge=0, le=60)
    delay_ns: float | None = None  # None leaves the counter as the bench file set it
    window_ns: float | None = Field(default=None, gt=0, le=1e6)  # likewise
    window: MeasuredWindow | None = None
    # On one panel the two are scaled together, so that their mean reaches 2 pi at `grey_2pi`.
    responses: dict[Arm, MeasuredResponse] = Field(default_factory=dict)
    # For each tuned knob, the share of the pairs that its remaining error should misdirect.
    losses: dict[str, Annotated[float, Field(ge=0, le=1)]] = Field(default_factory=dict)

    def geometry(self, arm: Arm) -> HalfGeometry:
        return self.signal if arm == "signal" else self.idler

    def grey_2pi_of(self, arm: Arm) -> float:
        return (arm == "idler" and self.idler_grey_2pi) or self.grey_2pi
