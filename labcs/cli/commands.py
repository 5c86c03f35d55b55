"""The list of commands. It imports nothing slow, so that `labcs --help` is quick."""

import argparse
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    Commands = argparse._SubParsersAction[Any]
else:
    Commands = argparse._SubParsersAction

HARDWARE_FAULT = 3  # the exit status

# name: (its module in this package, summary)
COMMANDS = {
    "demo": ("window", "calibrate the realistic simulated bench, and measure its state"),
    "gui": ("window", "open the bench window"),
    "init": ("init", "write a bench file, and try each of its devices"),
    "doctor": ("instruments", "check this computer and a bench"),
    "count": ("instruments", "read the counter once"),
    "calibrate": ("instruments", "align a bench from its counts"),
    "acquire": ("measure", "measure a run of any kind"),
    "resume": ("measure", "carry on with a run, or extend it"),
    "certify": ("measure", "bound the fidelity and the Schmidt number from two bases"),
    "queue": ("queue", "show, change or run a queue of runs and calibrations"),
    "analyse": ("analyse", "give whatever a file's measurements determine"),
    "reconstruct": ("analyse", "estimate the density matrix from a file"),
    "report": ("analyse", "draw what analyse finds on one page"),
    "export": ("analyse", "write the measurements in another format"),
}


def add_command(commands: Commands, name: str, run: Any) -> argparse.ArgumentParser:
    summary = COMMANDS[name][1]
    parser = commands.add_parser(name, help=summary, description=summary[0].upper() + summary[1:])
    parser.set_defaults(run=run)
    return parser
