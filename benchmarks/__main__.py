"""Limit the threads, which must come before NumPy loads, and run the command."""

import os
import sys

from .harness import ONE_THREAD

if __name__ == "__main__":
    os.environ.update(ONE_THREAD)
    from .harness.entry import main

    sys.exit(main())
