"""A finding as a file. The terminal's text is `Finding.lines`, and the window is `labcs.gui`."""

from labcs.analyses import certify, state
from labcs.analyses.finding import Finding
from labcs.errors import InputError
from labcs.tomography.certify import Certificate
from labcs.tomography.result import Result

Outcome = Finding | Result | Certificate


def as_finding(outcome: Outcome) -> Finding:
    match outcome:
        case Finding():
            return outcome
        case Result():
            return state.finding_of(outcome)
        case Certificate():
            return certify.finding_of(outcome)
    raise InputError(f"expected a Finding, a Result or a Certificate, not {outcome!r:.60}")
