"""A certified lower bound on the fidelity, from two bases."""

from dataclasses import replace

import numpy as np

from labcs.analyses.base import Analysis, Request, UnsuitedError
from labcs.analyses.cells import grid_of
from labcs.analyses.counting import UNFINISHED, Counting
from labcs.analyses.finding import Finding
from labcs.errors import InputError
from labcs.tomography.certify import Certificate, certify, suited_bases
from labcs.tomography.figures import Figure
from labcs.tomography.intervals.routes import UNKNOWN_NOISE
from labcs.tomography.measurements import Measurements
from labcs.tomography.tally import read_counts
from labcs.tomography.targets import TargetChoice

_TITLES = "First basis: the modes", "Second basis: their Fourier kets"


class CertifyAnalysis(Analysis):
    name, title, precedence = "certify", "Certification in two bases", 50

    def accepts(self, data: Measurements, target: TargetChoice) -> bool:
        try:
            return bool(certify(data, target=target))
        except InputError:
            return False

    def find(self, data: Measurements, request: Request) -> Finding:
        try:
            bases = suited_bases(data, request.target)
        except InputError as error:
            raise UnsuitedError(str(error)) from None
        cells = grid_of(data, bases.signal, bases.idler, np.array([[0, -1], [-1, 1]])).cells(data)
        panels = tuple(cells.numbered_matrix(*each) for each in enumerate(_TITLES))
        if cells.measured.all() and read_counts(data)[2]:
            finding = finding_of(certify(data, target=request.target))
            warnings = *finding.warnings, *Counting(data).warnings
            return replace(finding, panels=panels, warnings=warnings)
        doubt = UNKNOWN_NOISE if cells.measured.all() else UNFINISHED
        return Finding(
            figures=dict.fromkeys(("fidelity", "schmidt_number"), Figure.withheld(doubt)),
            panels=panels,
            facts={"Target": bases.target.name},
            shortfall="A certificate needs the raw counts of all of its settings.",
        )


def finding_of(certificate: Certificate) -> Finding:
    """Without the tables of counts, which a certificate does not keep."""
    bound, number = certificate.fidelity_lower_bound, certificate.schmidt_number
    confidence = f"no model, at {100 * certificate.confidence:g} % confidence"
    certified = Figure(bound, rests_on_model=False, rests_on=confidence, is_bound=True)
    verdict = f"{number} of {certificate.dimension} dimensions" if number > 1 else "none"
    return Finding(
        figures={"fidelity": certified, "schmidt_number": replace(certified, value=number)},
        facts={"Target": certificate.target},
        checks={"Entanglement certified": verdict},
        cautions=certificate.cautions,
        warnings=certificate.warnings,
        values=certificate.summary() | {"fidelity_interval": (bound, 1.0)},
        analysis=CertifyAnalysis.name,
        title=CertifyAnalysis.title,
        measurements=certificate.measurements,
        dimensions=(certificate.dimension,) * 2,
        simulated=certificate.simulated,
    )
