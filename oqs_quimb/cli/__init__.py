"""The `oqs-quimb` command.

Each subcommand has its flags in `flags.py`, and a module with `execute(arguments)`. That module
loads only when it is called, so that `--help` is instant.
"""

import errno
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from . import console
from .flags import make_parser

FAILED, BAD_INPUT = 1, 2
FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)
"""These are the machine's doing, and not the user's."""


def main(argv: Sequence[str] | None = None) -> int:
    """The exit status: 0, 1 if the run failed, 2 for bad input, or 128 plus a signal's number."""
    arguments = make_parser().parse_args(argv)
    try:
        with console.session():
            return import_module(f".{arguments.command}", __name__).execute(arguments)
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
