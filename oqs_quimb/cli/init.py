"""`oqs-quimb init`."""

import argparse
from importlib import resources

from ..storage import files
from . import console
from .flags import STDOUT


def execute(arguments: argparse.Namespace) -> int:
    starter = resources.files(__package__).joinpath("starter.toml").read_bytes()
    if arguments.file == STDOUT:
        print(starter.decode(), end="")
        return 0
    files.check_writable(arguments.file, arguments.overwrite, "--overwrite")
    files.write(arguments.file, starter, arguments.overwrite)
    message = f"Wrote {arguments.file}. Next: oqs-quimb run {arguments.file} --csv -"
    print(console.printable(message))
    return 0
