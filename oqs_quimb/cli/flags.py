"""The commands and their flags. Nothing here loads a numerical library."""

import argparse
from pathlib import Path

from .. import __version__

STDOUT = "-"
"""As the name of a file, standard output."""

DRAWN_STEPS = 3


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="oqs-quimb",
        description="Numerically exact open quantum dynamics, from a run file.",
        epilog="To begin: oqs-quimb init model.toml && oqs-quimb run model.toml",
    )
    parser.add_argument("--version", action="version", version=f"oqs-quimb {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, add_flags, text in (
        ("run", _run, "solve the model in a run file, or every point of its sweep"),
        ("check", _check, "validate a run file and estimate its cost, without running it"),
        ("init", _init, "write a commented run file to start from"),
        ("show", _show, "summarise a saved result, and plot or tabulate it"),
        ("draw", _draw, "draw a diagram of the gallery, the network of a run file, or a saved EDM"),
    ):
        command = commands.add_parser(name, help=text, description=f"{text[0].upper()}{text[1:]}.")
        command.set_defaults(command=name)
        add_flags(command)
    return parser


def _run(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE.toml", type=Path)
    parser.add_argument("-o", "--output", metavar="RESULT.h5", type=Path, help="save the result")
    _outputs(parser)
    parser.add_argument("--edm", action="store_true", default=None, help="save the EDM with it")
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress bar")
    group = parser.add_argument_group("checkpoints")
    group.add_argument("--resume", action="store_true", help="continue an interrupted run")
    group.add_argument(
        "--checkpoint", metavar="PATH", type=Path, help="default: the first output + .checkpoint"
    )
    group.add_argument("--checkpoint-every", metavar="SECONDS", type=float, help="default: 30")
    group = parser.add_argument_group("sweeps")
    group.add_argument("--workers", metavar="N", type=int, help="default: one for each core")
    group.add_argument("--threads", metavar="N", type=int, help="BLAS threads of each; default: 1")
    group.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask scheduler's workers")


def _check(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE.toml", type=Path)


def _init(parser: argparse.ArgumentParser) -> None:
    text = "default: model.toml; - is standard output"
    parser.add_argument("file", metavar="FILE.toml", nargs="?", default="model.toml", help=text)
    parser.add_argument("--overwrite", action="store_true", help="replace the file if it exists")


def _show(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="RESULT.h5", type=Path)
    _outputs(parser)
    parser.add_argument("--input", action="store_true", help="print only the stored run file")


def _draw(parser: argparse.ArgumentParser) -> None:
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("name", metavar="NAME|FILE.toml|RESULT.h5", nargs="?", help="what to draw")
    what.add_argument("--list", action="store_true", help="list the gallery's diagrams")
    parser.add_argument(
        "-o", "--output", metavar="FIGURE.svg", help=".svg, .pdf or .png; by default NAME.svg"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace a file that exists")
    options = parser.add_argument_group("for a run file")
    options.add_argument(
        "--steps", type=int, help=f"how many steps to draw; by default {DRAWN_STEPS}"
    )
    view = options.add_mutually_exclusive_group()
    view.add_argument("--tree", action="store_true", help="draw the order of contraction")
    view.add_argument("--edm", action="store_true", help="draw the whole run's EDM")


def _outputs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--csv", metavar="TABLE.csv", help="write the observables as a table; - is standard output"
    )
    parser.add_argument("--plot", metavar="FIGURE.png", help="save a figure: .png, .pdf or .svg")
    parser.add_argument("--overwrite", action="store_true", help="replace files that exist")
