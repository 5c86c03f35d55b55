"""Each figure with its own verdict, and the words that every view uses for it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import hypot, log2
from typing import Self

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

WITNESSES = ("negativity", "concurrence")  # which claim entanglement when they exceed 0

# Above this joint dimension a mixed state's negativity takes seconds.
_QUICK_NEGATIVITY_DIMENSION = 625


@dataclass(frozen=True)
class Figure:
    """A figure as it may be quoted. The Schmidt number's value is a lower bound."""

    value: float | None  # None where it is withheld
    interval: Interval | None = None  # 95 %; None where none was asked for, or none can be given
    rests_on_model: bool = True  # false where the figure holds for any state
    reason: str | None = None  # why the value or its interval is withheld
    remedy: str | None = None
    # Where the interval includes the bench's measured errors: its parts, each at 95 %.
    statistical_interval: Interval | None = None
    systematic: dict[str, float] | None = None  # half-widths, by their source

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


def quoted(figures: Mapping[str, Figure], decimals: int, method: str) -> dict[str, str]:
    """The text of each figure that has a value, by its name."""
    whose, texts = "" if method == "auto" else "auto: ", {}
    for name, figure in figures.items():
        if figure.value is None:
            continue
        text = f"{figure.value:.{decimals}f}"
        if name == "schmidt_number":
            text = f"at least {figure.value:.0f}"
        elif figure.interval:
            low, high = figure.interval
            text += f" ({whose}{low:.{decimals}f} to {high:.{decimals}f})"
        elif figure.reason:
            text += " (no interval)"
        texts[name] = text
    return texts


def explained(figures: Mapping[str, Figure], method: str) -> Iterator[str]:
    """Sentences on what the intervals rest on, and on what is withheld and why."""
    intervals = "95 % intervals" if method == "auto" else "95 % intervals, by the default method,"
    groups: dict[str, dict[str, list[str]]] = {}  # by the ending that they share
    for name, figure in figures.items():
        if name == "root_fidelity" or not (figure.reason or figure.interval):
            continue
        start, ending = f"{intervals} that rest on no model", "."
        if figure.reason:
            start = "Withheld" if figure.value is None else "No interval"
            ending = f". Reason: {figure.reason}. Remedy: {figure.remedy}."
        elif figure.rests_on_model:
            start = f"{intervals} that rest on the model, as the settings are uneven"
        label = LABELS[name].removesuffix(" (bits)")
        label = label if name == "schmidt_number" else label.lower()
        groups.setdefault(ending, {}).setdefault(start, []).append(label)
    for ending, starts in groups.items():
        yield ". ".join(f"{start}: {', '.join(names)}" for start, names in starts.items()) + ending
    fidelity = figures.get("fidelity")
    if fidelity and fidelity.statistical_interval and fidelity.systematic:
        (low, high), parts = fidelity.statistical_interval, fidelity.systematic
        yield (
            f"The fidelity's interval has a statistical part, {low:.3f} to {high:.3f}, and a "
            f"systematic part, +- {hypot(*parts.values()):.3f} "
            f"({', '.join(f'{name} {part:.3f}' for name, part in parts.items())})."
        )


def shortfall(figures: Mapping[str, Figure]) -> str:
    """What to say of data that do not determine the state."""
    if "fidelity" in figures and figures["fidelity"].value is not None:
        return "The fidelity is known; the matrix is not."
    return "These data do not determine the state by this method, so no figure is quoted."
