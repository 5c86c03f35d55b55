"""`analyse`, `reconstruct`, `report` and `export`: from a file of measurements to an answer."""

from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from drivers.atomic import check_destination
from labcs.analyses.base import Request, recognised
from labcs.analyses.finding import Finding
from labcs.analyses.state import StateAnalysis
from labcs.cli import options as shared
from labcs.cli.commands import Commands, add_command
from labcs.cli.console import Console, fitting_progress, note
from labcs.cli.options import Options, Parser
from labcs.errors import InputError
from labcs.files.exporters import export_measurements
from labcs.files.loading import Loaded, load
from labcs.plans.reading import finding_in
from labcs.tomography.engine import METHODS
from labcs.tomography.paper import ITERATES, NOISE_CORRECTIONS, PaperOptions
from labcs.tomography.targets import TargetChoice
from labcs.views.export import RESULT_SUFFIXES, export_result

_PAPER_FLAGS: dict[str, dict[str, Any]] = {
    "eigenvalue_threshold": {"type": float, "help": "as a share of the largest eigenvalue"},
    "element_threshold": {"type": float, "help": "as a share of the largest element"},
    "tolerance": {"type": float, "help": "the relative step at which to stop"},
    "max_iterations": {"type": int, "help": "the most iterations"},
    "noise_correction": {"choices": NOISE_CORRECTIONS, "help": "by subsets"},
    "subset_size": {"type": int, "help": "settings a subset of the noise correction"},
    "iterate": {"choices": ITERATES, "help": "which iterate is the answer"},
}


def add_commands(commands: Commands) -> None:
    for name in "analyse", "reconstruct":
        parser = _add(commands, name, _analyse)
        parser.add_argument("--out", type=Path, metavar="RESULT.npz", help="or RESULT.json")
        shared.add_json(parser)
        _add_fitting(parser)
    parser.set_defaults(only_state=True)

    parser = _add(commands, "report", _report)
    parser.add_argument("--out", type=Path, required=True, metavar="REPORT.png", help=".pdf, .svg")
    parser.add_argument("--title", help="the page's heading (default: the file's name)")
    parser.add_argument(
        "--panel", type=int, metavar="N", help="draw only this panel, or all with 0, for a paper"
    )
    _add_fitting(parser)

    parser = _add(commands, "export", _export)
    parser.add_argument("out", type=Path, metavar="OUT", help="a .npz, .csv, .h5 or .mat file")


def add_method(parser: Parser) -> None:
    parser.add_argument("--method", choices=METHODS, default="auto", help="(default auto)")
    parser.add_argument("--no-intervals", action="store_true", help="skip the error bars")
    parser.add_argument(
        "--keep-outliers", action="store_true", help="fit even the settings that lie far out"
    )
    shared.add_target(parser)


def chosen_request(options: Options) -> Request:
    return Request(
        method=options.method,
        target=shared.chosen_target(options),
        intervals=not options.no_intervals,
        keep_outliers=options.keep_outliers,
    )


def found_with_bar(loaded: Loaded, request: Request) -> Finding:
    with fitting_progress() as progress:
        return finding_in(loaded, replace(request, progress=progress))


def draw_report(
    loaded: Loaded,
    finding: Finding,
    path: Path,
    title: str | None = None,
    *,
    overwrite: bool = False,
) -> None:
    from labcs.views.report import write_report  # matplotlib is slow to import.

    title = loaded.path.name if title is None else title
    write_report(finding, path, title=title, notes=loaded.notes, overwrite=overwrite)
    note(f"wrote {path}")


def name_other_kind(loaded: Loaded, target: TargetChoice) -> None:
    """For a command that has just read the data in its own way."""
    if not isinstance(analysis := recognised(loaded.data, target), StateAnalysis):
        note(f'these are settings of kind {analysis.name}: see labcs analyse "{loaded.path}"')


def _add(commands: Commands, name: str, run: Any) -> Parser:
    parser = add_command(commands, name, run)
    parser.add_argument("file", type=Path, metavar="FILE", help="a run, or other measurements")
    shared.add_overwrite(parser)
    shared.add_reading(parser)
    return parser


def _add_fitting(parser: Parser) -> None:
    add_method(parser)
    parser.set_defaults(only_state=False)
    parser.add_argument("--rank", type=int, help="with --method mle (default: full rank)")
    parser.add_argument("--seed", type=int, default=0, help="of the resampling (default 0)")
    group = parser.add_argument_group("with --method paper")
    for option in fields(PaperOptions):
        flag = dict(_PAPER_FLAGS[option.name])
        flag["help"] += "" if option.default is None else f" (default {option.default})"
        group.add_argument("--" + option.name.replace("_", "-"), **flag)


def _analyse(options: Options, console: Console) -> None:
    if options.out is not None:
        _check_output(options, RESULT_SUFFIXES)
    _, finding = _load_and_find(options)
    if options.out is not None:
        export_result(finding, options.out, overwrite=options.overwrite)
        note(f"wrote {options.out}")
    console.result(finding.summary(), finding.lines())


def _report(options: Options, console: Console) -> None:
    from labcs.views.figure import write_figure
    from labcs.views.report import REPORT_SUFFIXES

    _check_output(options, REPORT_SUFFIXES)
    loaded, finding = _load_and_find(options)
    if options.panel is None:
        draw_report(loaded, finding, options.out, options.title, overwrite=options.overwrite)
    else:
        write_figure(finding, options.out, options.panel, overwrite=options.overwrite)
        note(f"wrote {options.out}")


def _export(options: Options, console: Console) -> None:
    _check_output(options)
    loaded = load(options.file, shared.chosen_reading(options))
    export_measurements(loaded.data, options.out, notes=loaded.notes, overwrite=options.overwrite)
    for remark in loaded.data.remarks:
        note(remark)
    note(f"wrote {len(loaded.data)} measurements to {options.out}")


def _load_and_find(options: Options) -> tuple[Loaded, Finding]:
    given = {name: getattr(options, name) for name in _PAPER_FLAGS}
    given = {name: value for name, value in given.items() if value is not None}
    request = replace(
        chosen_request(options),
        as_state=options.only_state or options.method != "auto",
        heeds_plan=not options.only_state,
        seed=options.seed,
        rank=options.rank,
        paper=PaperOptions(**given) if given else None,
    )
    loaded = load(options.file, shared.chosen_reading(options))
    if loaded.run is not None and loaded.run.status != "complete":
        note(f"the run is {loaded.run.status}; using its {len(loaded.data)} settings so far")
    finding = found_with_bar(loaded, request)
    if options.only_state:
        name_other_kind(loaded, request.target)
    return loaded, finding


def _check_output(options: Options, suffixes: Sequence[str] = ()) -> None:
    """Before the fit, which may be long."""
    out = options.out
    if suffixes and out.suffix.lower() not in suffixes:
        raise InputError(f"cannot write {out}: its name must end in {' or '.join(suffixes)}")
    check_destination(out, overwrite=True)
    if out.exists() and options.file.exists() and out.samefile(options.file):
        raise InputError(f"{out} is the input file; choose another name")
    if out.exists() and not options.overwrite:
        raise InputError(f"{out} already exists; choose another name, or add --overwrite")
