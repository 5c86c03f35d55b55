"""The ket that a hologram really projects on, against the recorded one, by Fourier optics.

`python -m benchmarks.projections`
"""

import numpy as np

from benchmarks.tables import print_header, print_row
from drivers.bench_file import BenchConfig
from drivers.clock import Clock
from drivers.slm.split_screen import SplitScreen
from holograms.bases import ModeSet
from holograms.kets import random_kets
from labcs.errors import InputError
from labcs.plans.catalogue import chosen_modes
from tests.holograms.propagation import fibre_amplitudes, overlap

FULL_HD = {"width_px": 1920, "height_px": 1080}
CASES = (
    ("lg", 97, FULL_HD),
    ("lg", "-2..2:0..1", FULL_HD),
    ("lg", "-6..6:0..6", FULL_HD),
    ("hg", 10, FULL_HD),
    ("hg", 97, FULL_HD),
    ("pixel", 7, FULL_HD),
    ("pixel", 97, FULL_HD),
    ("pixel", 97, FULL_HD | {"encoding": "arrizon"}),
    ("lg", "-2..2:0..1", {}),
    ("hg", 10, {}),
    ("hg", 21, {}),
    ("pixel", 19, {}),
    ("pixel", 55, {}),
)


def modes_of(basis: str, size: int | str) -> ModeSet:
    return chosen_modes(*((size, None) if isinstance(size, int) else (None, size)), None, basis)


def overlaps(modes: ModeSet, table: dict[str, object]) -> np.ndarray:
    """Of the signal's half: eight random kets, then eight single modes."""
    slm, size = SplitScreen(BenchConfig.checked({"slm": table}).slm, modes, Clock()), len(modes[0])
    kets = [random_kets(1, number, modes.dimensions)[0] for number in range(8)]
    kets += list(np.eye(size, dtype=complex)[np.linspace(0, size - 1, 8).astype(int)])
    greys = np.array([slm.compose(ket, ket).grey[slm.halves["signal"].index] for ket in kets])
    geometry = slm.encoders["signal"].geometry
    found = fibre_amplitudes(-2 * np.pi / 256 * greys, modes.signal, geometry, 0, modes.basis.name)
    return np.array([overlap(*pair) for pair in zip(found, kets, strict=True)])


def main() -> None:
    print_header(
        "Overlap with the recorded ket",
        *("Basis", "d", "Panel", "Random kets, median", "Their worst", "Worst single mode"),
    )
    for basis, size, table in CASES:
        modes = modes_of(basis, size)
        panel = ", ".join(map(str, table.values())) or "792, 600"
        try:
            found = overlaps(modes, table)
            figures = [f"{x:.5f}" for x in (np.median(found[:8]), found[:8].min(), found[8:].min())]
        except InputError as error:
            figures = [f"refused: {error}", "", ""]
        print_row(f"{basis} {size}", len(modes.signal), panel, *figures)


if __name__ == "__main__":
    main()
