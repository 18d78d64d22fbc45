"""Run a suite of benchmarks, or a command on several. Each has its own --help.

Everything runs on one thread. The exit status is 1 if a target is missed.
"""

import argparse
import sys

from .command import Timed
from .launch import linked_library
from .options import UsageError, checkout
from .suite import ROOT, load, names


def main(arguments: list[str] | None = None) -> int:
    outer = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    outer.add_argument("name", choices=names())
    outer.add_argument("options", nargs=argparse.REMAINDER)
    asked = outer.parse_args(arguments)
    shared = argparse.ArgumentParser(
        f"{outer.prog} {asked.name}", add_help=False, allow_abbrev=False
    )
    shared.add_argument(
        "--checkout",
        type=checkout,
        default=ROOT,
        metavar="PATH",
        help="take the library from this checkout, and all else from here",
    )
    source = shared.parse_known_args(asked.options)[0].checkout
    with linked_library(source) as folder:
        if source != ROOT:
            sys.path.insert(0, str(folder))
        module = load(asked.name)
        command = Timed(asked.name, module.SUITE) if hasattr(module, "SUITE") else module
        parser = argparse.ArgumentParser(
            shared.prog, description=module.__doc__, parents=[shared], allow_abbrev=False
        )
        if hasattr(command, "add_options"):
            command.add_options(parser)
        try:
            return command.main(parser.parse_args(asked.options))
        except UsageError as error:
            parser.error(str(error))
        except KeyboardInterrupt:
            print("\nInterrupted.", file=sys.stderr)
            return 130
