"""How well the bench itself was known when a run was taken."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields

_PREFIX = "Bench errors: "


@dataclass(frozen=True, kw_only=True)
class BenchErrors:
    """Standard errors, each as a share of its value. None where it was never measured."""

    signal_fill: float  # (the modes' waist / the fibre's waist)^2
    idler_fill: float
    fibre: float | None  # the larger of the two arms'
    window: float | None
    gain: float | None  # of the holograms' amplitude, from what the grey response leaves
    alignment: float | None  # the share of the pairs that the tuned knobs still misdirect

    def as_remark(self) -> str:
        """Every export keeps the remarks, so this is how the errors travel with the data."""
        return _PREFIX + json.dumps(asdict(self))


def split_remarks(remarks: Iterable[str]) -> tuple[tuple[str, ...], BenchErrors | None]:
    """The remarks that are for people, and the errors that `as_remark` put among them."""
    plain, errors = [], None
    for remark in remarks:
        if (found := _parsed(remark)) is None:
            plain.append(remark)
        errors = found or errors
    return tuple(plain), errors


def _parsed(remark: str) -> BenchErrors | None:
    if not remark.startswith(_PREFIX):
        return None
    try:
        errors = BenchErrors(**json.loads(remark.removeprefix(_PREFIX)))
        shares = [getattr(errors, field.name) or 0 for field in fields(errors)]
        is_sound = (
            errors.signal_fill * errors.idler_fill > 0 and 0 <= min(shares) <= max(shares) <= 1
        )
    except (ValueError, TypeError, RecursionError):
        return None
    return errors if is_sound else None
