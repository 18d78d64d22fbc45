"""`oqs-quimb init`."""

import argparse
from importlib import resources

from ..storage import files
from . import console


def register(commands: console.Commands) -> argparse.ArgumentParser:
    text = "write a commented run file to start from"
    parser = commands.add_parser("init", help=text, description=text.capitalize() + ".")
    parser.add_argument(
        "file",
        metavar="FILE.toml",
        nargs="?",
        default="model.toml",
        help="default: model.toml; - is standard output",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace the file if it exists")
    return parser


def execute(arguments: argparse.Namespace) -> int:
    starter = resources.files(__package__).joinpath("starter.toml").read_bytes()
    if arguments.file == "-":
        print(starter.decode(), end="")
        return 0
    files.check_writable(arguments.file, arguments.overwrite, "--overwrite")
    files.write(arguments.file, starter, arguments.overwrite)
    print(
        console.printable(f"Wrote {arguments.file}. Next: oqs-quimb run {arguments.file} --csv -")
    )
    return 0
