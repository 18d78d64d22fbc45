"""`oqs-quimb show`."""

import argparse
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from . import console, outputs

if TYPE_CHECKING:
    from ..storage.hdf5 import Entry


def register(commands: console.Commands) -> argparse.ArgumentParser:
    text = "summarise a saved result, and plot or tabulate it"
    parser = commands.add_parser("show", help=text, description=text.capitalize() + ".")
    parser.add_argument("file", metavar="RESULT.h5", type=Path)
    outputs.add_options(parser)
    parser.add_argument("--input", action="store_true", help="print only the stored run file")
    return parser


def execute(arguments: argparse.Namespace) -> int:
    from .. import load
    from ..runs.sweeps.driver import complaints
    from ..storage import hdf5

    inputs = hdf5.load_inputs(arguments.file)
    if arguments.input:
        return _print_input(inputs, arguments)
    outputs.check_distinct([arguments.csv, arguments.plot], [arguments.file])
    outputs.check(arguments)
    with hdf5.open_dataset(arguments.file) as dataset:
        swept = "sweep" in dataset.attrs
        outputs.write(dataset if swept else load(arguments.file), inputs, arguments)
        for _, message in complaints(dataset) if swept else []:
            console.note(f"warning: {message}")
        versions = json.loads(dataset.attrs["versions"])
    made = ", ".join(f"{name} {versions[name]}" for name in ("oqs_quimb", "quimb", "numpy"))
    stream = sys.stderr if arguments.csv == outputs.STDOUT else sys.stdout
    print(console.printable(f"Made with {made}."), file=stream)
    return 0


def _print_input(inputs: "dict[str, Entry]", arguments: argparse.Namespace) -> int:
    if arguments.csv or arguments.plot:
        raise ValueError("--input prints the run file alone: leave out --csv and --plot")
    if "run_file" not in inputs:
        raise ValueError(f"{arguments.file} was saved from Python, and holds no run file")
    text = str(inputs["run_file"])
    if sys.stdout.isatty():
        print(console.printable(text.expandtabs()), end="")
    else:
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode())
    return 0
