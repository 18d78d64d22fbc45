"""`oqs-quimb show`."""

import argparse
import json
import sys

import oqs_quimb as oq

from ..runs.sweeps.driver import complaints
from ..storage import hdf5
from . import console, outputs
from .flags import STDOUT


def execute(arguments: argparse.Namespace) -> int:
    inputs = hdf5.load_inputs(arguments.file)
    if arguments.input:
        return _print_input(inputs, arguments)
    outputs.check_distinct([arguments.csv, arguments.plot], [arguments.file])
    outputs.check(arguments)
    with hdf5.open_dataset(arguments.file) as dataset:
        swept = "sweep" in dataset.attrs
        outputs.write(dataset if swept else oq.load(arguments.file), inputs, arguments)
        for _, message in complaints(dataset) if swept else []:
            console.note(f"warning: {message}")
        versions = json.loads(dataset.attrs["versions"])
    made = ", ".join(f"{name} {versions[name]}" for name in ("oqs_quimb", "quimb", "numpy"))
    stream = sys.stderr if arguments.csv == STDOUT else sys.stdout
    print(console.printable(f"Made with {made}."), file=stream)
    return 0


def _print_input(inputs: dict[str, hdf5.Entry], arguments: argparse.Namespace) -> int:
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
