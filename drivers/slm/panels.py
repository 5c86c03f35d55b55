"""Opening the slmsuite panel that a bench file names."""

import inspect
import logging
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from drivers.errors import DeviceError, InputError, one_line
from drivers.plugins import driver_class
from drivers.settings import suggestion
from drivers.slm.flatness import read_flatness_rad
from drivers.slm.settings import BUILT_IN_PANELS, PanelSettings

if TYPE_CHECKING:
    from slmsuite.hardware.slms.slm import SLM

VENDOR_SOFTWARE = {
    "holoeye": "Holoeye's SLM Display SDK 4.0, with HEDS_4_0_PYTHON naming its Python folder",
    "meadowlark": "Windows and Meadowlark's Blink SDK, in its usual folder or at options.sdk_path",
    "santec": "Windows, with Santec's SLMFunc.dll and FTD3XX.dll in the current folder",
    "hamamatsu": "Windows, with Hamamatsu's hpkSLMdaLV.dll and hpkSLMda.dll in the current folder",
}
_SIMULATED_SIZE_PX = (792, 600)
_HAMAMATSU_SIZE_PX = (1272, 1024)

_log = logging.getLogger(__name__)


def open_panel(settings: PanelSettings, device: str = "") -> "SLM":
    """The connected panel, with its flatness file loaded.

    Besides slmsuite's interface, a panel may have `check_display()`, which raises
    `DisplayLostError` unless the last frame has been on show ever since it was sent, and
    `recover()`, which reconnects it.
    """
    device = device or f"SLM ({settings.driver})"
    panel_class = _panel_class(settings.driver, device)
    keywords = _keywords(panel_class, settings)
    with ExitStack() as on_failure, _slmsuite_warnings_logged(device):
        needs = VENDOR_SOFTWARE.get(settings.driver)
        with _faults(device, "cannot be opened", f"; it needs {needs}" if needs else ""):
            panel = panel_class(**keywords)
        on_failure.callback(_close_quietly, panel)
        with _faults(device, "cannot be set up"):
            _check_suits(panel, settings, device)
            if settings.flatness_file:
                _load_flatness(panel, Path(settings.flatness_file))
        on_failure.pop_all()
    return panel


def _panel_class(driver: str, device: str) -> "type[SLM]":
    # slmsuite takes seconds to import, and logs to standard output until told otherwise.
    with _faults(device, "slmsuite cannot be loaded", "; labcs doctor says what is missing"):
        import slmsuite
        from slmsuite.hardware.slms.slm import SLM
    slmsuite.configure_logging(None)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* not installed")  # Opening the panel says so again.
        panel_class = driver_class(driver, BUILT_IN_PANELS, SLM)
    if panel_class._set_phase_hw.__module__.endswith("slms.meadowlark"):
        return _refusing_deep_hdmi(panel_class, device)
    return panel_class


def _refusing_deep_hdmi(meadowlark: Any, device: str) -> Any:
    """Above 8 bits the HDMI library reads 4 bytes a pixel, of which slmsuite gives it 2."""

    class Meadowlark(meadowlark):
        # The constructor calls this before it changes the panel's table or sends a frame.
        def load_lut(self, *arguments: Any, **keywords: Any) -> Any:
            bits = self._get_bitdepth(self.sdk_mode, self.slm_number)
            if bits <= 8 or self.sdk_mode.is_pcie:
                return super().load_lut(*arguments, **keywords)
            with suppress(Exception):  # The library's own window would stay on the panel.
                self.close_sdk()
            raise InputError(
                f"{device} is a {bits}-bit HDMI panel, whose frames slmsuite packs wrongly; load "
                'its look-up table with Blink, and use driver = "monitor" with bit_depth and '
                "options.rgb_bits as the panel's manual gives them"
            )

    return Meadowlark


def _keywords(panel_class: type, settings: PanelSettings) -> dict[str, Any]:
    parameters = inspect.signature(panel_class).parameters
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    common = {"wav_um": settings.wavelength_nm / 1000, "gpu": False}
    keywords: dict[str, Any] = {k: v for k, v in common.items() if takes_any or k in parameters}
    size_px, bitdepth = (settings.width_px, settings.height_px), settings.bit_depth or 8
    match settings.driver:
        case "simulated":
            keywords |= {"resolution": _sized(size_px, _SIMULATED_SIZE_PX), "bitdepth": bitdepth}
        case "monitor":
            keywords |= {"screen": settings.screen, "size_px": size_px, "bitdepth": bitdepth}
        case "hamamatsu":
            keywords["resolution"] = _sized(size_px, _HAMAMATSU_SIZE_PX)
    if taken := sorted(settings.options.keys() & {*keywords, "bitdepth", "settle_time_s"}):
        raise InputError(f"slm.options.{taken[0]} is set through the keys of [slm] itself")
    if settings.driver in BUILT_IN_PANELS:
        _check_options_known(panel_class, settings, {"bitdepth", *keywords})
    return keywords | settings.options


def _check_options_known(panel_class: type, settings: PanelSettings, reserved: set[str]) -> None:
    known = {"wav_design_um"} | {
        name
        for name, each in inspect.signature(panel_class).parameters.items()
        if each.kind is not each.VAR_KEYWORD and name not in reserved
    }
    if key := min(settings.options.keys() - known, default=None):
        raise InputError(f"slm.options: unknown key {key!r}{suggestion(key, sorted(known))}")


def _sized(size_px: tuple[int | None, int | None], default: tuple[int, int]) -> tuple[int, int]:
    return size_px[0] or default[0], size_px[1] or default[1]


def _check_suits(panel: "SLM", settings: PanelSettings, device: str) -> None:
    found = {"width_px": panel.shape[1], "height_px": panel.shape[0], "bit_depth": panel.bitdepth}
    for key, value in found.items():
        if (asked := getattr(settings, key)) not in (None, value):
            raise InputError(f"slm.{key} is {asked}, but the panel reports {value}")
    # Frames go out as grey levels, so a class's own conversion would be passed over unnoticed.
    if panel.lut is not None or _overrides(panel, "_format_phase_hw"):
        raise InputError(
            f"{device} converts phase to grey levels itself, which labcs does not support; "
            "give its curve as slm.response, and pack its pixels in _set_phase_hw"
        )


def _load_flatness(panel: "SLM", path: Path) -> None:
    """Either the split screen adds `source["phase"]` or the vendor's library corrects, not both."""
    panel.source.pop("phase", None)
    # slmsuite's own readers crop, pad or ignore a file that does not fit.
    if not _overrides(panel, "load_vendor_phase_correction") or _is_santec(panel):
        panel.source["phase"] = read_flatness_rad(path, panel.shape, panel.bitresolution)
    elif path.is_file():
        panel.load_vendor_phase_correction(str(path))
    else:
        raise InputError(f"cannot read {path}: there is no such file")


def _is_santec(panel: "SLM") -> bool:
    return any(each.__module__.endswith("slms.santec") for each in type(panel).__mro__)


def _overrides(panel: "SLM", method: str) -> bool:
    from slmsuite.hardware.slms.slm import SLM

    return getattr(type(panel), method) is not getattr(SLM, method)


def _close_quietly(panel: "SLM") -> None:
    with suppress(Exception):  # The first fault is the one to report.
        panel.close()


@contextmanager
def _faults(device: str, problem: str, advice: str = "") -> Iterator[None]:
    try:
        yield
    except (DeviceError, InputError):
        raise
    except Exception as error:  # Vendors' libraries raise whatever they like.
        raise DeviceError(device, f"{problem} ({one_line(error)}){advice}") from error


class _Forward(logging.Handler):
    def __init__(self, device: str) -> None:
        super().__init__(logging.WARNING)
        self._device = device

    def emit(self, record: logging.LogRecord) -> None:
        if "cupy" not in (message := record.getMessage()):
            _log.warning("%s: %s", self._device, " ".join(message.split()))


@contextmanager
def _slmsuite_warnings_logged(device: str) -> Iterator[None]:
    """That a vendor's look-up table failed to load, for one, is only a line in slmsuite's log."""
    log, handler = logging.getLogger("slmsuite"), _Forward(device)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
