"""Each figure with its own verdict, and the words that every view uses for it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import floor, hypot, isfinite, log2
from typing import Any, Self

import numpy as np

from labcs.tomography import merit
from labcs.tomography.fit import Doubt
from labcs.tomography.state import State

CONFIDENCE = 0.95

Interval = tuple[float, float]

LABELS = {
    "fidelity": "Fidelity",
    "root_fidelity": "Root fidelity",
    "schmidt_number": "Schmidt number",
    "purity": "Purity",
    "entropy_bits": "Entropy (bits)",
    "negativity": "Negativity",
    "concurrence": "Concurrence",
}

_PROPER_NAMES = ("Schmidt", "Bell")

WITNESSES = ("negativity", "concurrence")  # which claim entanglement when they exceed 0

# Above this joint dimension a mixed state's negativity takes seconds.
_QUICK_NEGATIVITY_DIMENSION = 625


@dataclass(frozen=True)
class Figure:
    """A figure as it may be quoted."""

    value: float | None  # None where it is withheld
    interval: Interval | None = None  # 95 %; None where none was asked for, or none can be given
    rests_on_model: bool = True  # false where the figure holds for any state
    reason: str | None = None  # why the value or its interval is withheld
    remedy: str | None = None
    # Where the interval includes the bench's measured errors: its parts, each at 95 %.
    statistical_interval: Interval | None = None
    systematic: dict[str, float] | None = None  # half-widths, by their source
    label: str = ""  # left out, it follows from the figure's name
    is_bound: bool = False  # whether the value is a lower bound
    rests_on: str = ""  # an assumption to name, in words

    @classmethod
    def withheld(cls, doubt: Doubt, value: float | None = None) -> Self:
        """With a value, only the interval is withheld."""
        return cls(value, reason=doubt.reason, remedy=doubt.remedy)


def state_figures(state: State) -> dict[str, float]:
    """Those that need no target, less any that are undefined or slow for this state."""
    figures = {"purity": merit.purity(state), "entropy_bits": merit.entropy_bits(state)}
    if state.factor.shape[1] <= 1 or len(state.factor) <= _QUICK_NEGATIVITY_DIMENSION:
        figures["negativity"] = merit.negativity(state)
    if (concurrence := merit.concurrence(state)) is not None:
        figures["concurrence"] = concurrence
    return figures


def largest_value(name: str, state: State) -> float:
    limits = {
        "entropy_bits": log2(len(state.factor)),
        "negativity": (min(state.dimensions) - 1) / 2,
    }
    return limits.get(name, 1.0)


def label_of(name: str, figure: Figure) -> str:
    return figure.label or LABELS.get(name) or name.replace("_", " ").capitalize()


def value_text(figure: Figure, decimals: int) -> str:
    value = figure.value
    assert value is not None
    decimals = 0 if isinstance(value, int) else _decimals_for(value, decimals)
    if figure.is_bound:  # A lower bound rounds down.
        value = floor(round(value * 10**decimals, 6)) / 10**decimals
    return f"{value:.{decimals}f}"


def interval_text(figure: Figure, decimals: int) -> str:
    assert figure.interval is not None
    decimals = _decimals_for(figure.value or 0, decimals)
    return " to ".join(f"{end:.{decimals}f}" for end in figure.interval)


def _decimals_for(value: float, decimals: int) -> int:
    """From 10 upwards, a figure keeps that many significant digits."""
    return decimals if abs(value) < 10 else max(0, decimals - len(f"{abs(value):.0f}"))


def quoted(figures: Mapping[str, Figure], decimals: int, method: str) -> dict[str, str]:
    """The text of each figure that has a value, by its name."""
    whose, texts = "" if method == "auto" else "auto: ", {}
    for name, figure in figures.items():
        if figure.value is None:
            continue
        text = value_text(figure, decimals)
        if figure.is_bound:
            text = f"at least {text}"
        elif figure.interval:
            text += f" ({whose}{interval_text(figure, decimals)})"
        elif figure.reason:
            text += " (no interval)"
        texts[name] = text
    return texts


def explained(figures: Mapping[str, Figure], method: str) -> Iterator[str]:
    """Sentences on what the intervals rest on, and on what is withheld and why."""
    intervals = "95 % intervals" if method == "auto" else "95 % intervals, by the default method,"
    groups: dict[str, dict[str, list[str]]] = {}  # by the ending that they share
    for name, figure in figures.items():
        if name == "root_fidelity" or not (figure.reason or figure.interval or figure.is_bound):
            continue
        start, ending = intervals if figure.interval else "Lower bounds", "."
        if figure.reason:
            start = "Withheld" if figure.value is None else "No interval"
            ending = f". Reason: {figure.reason}. Remedy: {figure.remedy}."
        elif figure.rests_on or not figure.rests_on_model:
            start += f" that rest on {figure.rests_on or 'no model'}"
        label = label_of(name, figure).removesuffix(" (bits)")
        label = label if label.startswith(_PROPER_NAMES) else label[0].lower() + label[1:]
        groups.setdefault(ending, {}).setdefault(start, []).append(label)
    for ending, starts in groups.items():
        yield ". ".join(f"{start}: {', '.join(names)}" for start, names in starts.items()) + ending
    for name, main in list(figures.items())[:1]:
        if main.statistical_interval and main.systematic:
            (low, high), parts = main.statistical_interval, main.systematic
            yield (
                f"{label_of(name, main)}: the interval has a statistical part, {low:.3f} to "
                f"{high:.3f}, and a systematic part, +- {hypot(*parts.values()):.3f} "
                f"({', '.join(f'{source} {part:.3f}' for source, part in parts.items())})."
            )


def shortfall(figures: Mapping[str, Figure]) -> str:
    """What to say of data that do not determine the state."""
    if "fidelity" in figures and figures["fidelity"].value is not None:
        return "The fidelity is known; the matrix is not."
    return "These data do not determine the state by this method, so no figure is quoted."


def strict_json(value: Any) -> Any:
    """With None for whatever is not finite, and text for whatever JSON has no type for."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): strict_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict_json(item) for item in value]
    if isinstance(value, float):
        return value if isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)
