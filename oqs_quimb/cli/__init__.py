"""The `oqs-quimb` command.

Each subcommand is a module with `register(commands)` and `execute(arguments)`. A module imports
numerical libraries only within its functions, so that `--help` is instant.
"""

import argparse
import errno
import os
import sys
from collections.abc import Sequence

from .. import __version__
from . import check, console, draw, init, run, show

COMMANDS = (run, check, init, show, draw)

FAILED, BAD_INPUT = 1, 2
FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)
"""These are the machine's doing, and not the user's."""


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="oqs-quimb",
        description="Numerically exact open quantum dynamics, from a run file.",
        epilog="To begin: oqs-quimb init model.toml && oqs-quimb run model.toml",
    )
    parser.add_argument("--version", action="version", version=f"oqs-quimb {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in COMMANDS:
        command.register(commands).set_defaults(execute=command.execute)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """The exit status: 0, 1 if the run failed, 2 for bad input, or 128 plus a signal's number."""
    arguments = make_parser().parse_args(argv)
    try:
        with console.session():
            return arguments.execute(arguments)
    except KeyboardInterrupt as stop:
        console.note(" ".join(["interrupted.", *getattr(stop, "__notes__", [])]))
        return 128 + getattr(stop, "signal", 2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + 13
    except (ValueError, TypeError, OSError, MemoryError, ImportError, RuntimeError) as error:
        console.note(f"error: {console.explain(error)}")
        failed = isinstance(error, ConnectionError | TimeoutError | RuntimeError)
        return FAILED if failed or getattr(error, "errno", None) in FAULTS else BAD_INPUT
