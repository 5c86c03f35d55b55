"""What a check found."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    subject: str
    ok: bool
    detail: str
    fix: str = ""  # Every fault has one. Where all is well, it may hold advice.
