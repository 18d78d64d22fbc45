"""Let the libraries that keep caches load from a read-only disk. A cache that works is untouched.

This runs before any of them is imported, and so repeats their rules for where a cache goes.
"""

import atexit
import os
import shutil
import sys
import tempfile
from contextlib import suppress
from importlib.util import find_spec


def provide() -> None:
    """Through the environment, so that the workers of a sweep inherit it."""
    if "QUIMB_NUMBA_CACHE" not in os.environ and not any(map(_writable, _numba_folders())):
        os.environ["QUIMB_NUMBA_CACHE"] = "OFF"
    if not os.environ.get("MPLCONFIGDIR") and not any(map(_writable, _matplotlib_folders())):
        _lend_folder("MPLCONFIGDIR")


def _numba_folders() -> list[str]:
    spec = find_spec("quimb")
    packages = (spec and spec.submodule_search_locations) or []
    users = {
        "darwin": os.path.expanduser("~/Library/Caches"),
        "win32": os.environ.get("LOCALAPPDATA", ""),
    }.get(sys.platform, _xdg("cache"))
    beside = [os.path.join(package, "__pycache__") for package in packages]
    return [os.environ.get("NUMBA_CACHE_DIR", ""), *beside, os.path.join(users, "numba")]


def _matplotlib_folders() -> list[str]:
    if sys.platform.startswith(("linux", "freebsd")):
        return [os.path.join(_xdg(kind), "matplotlib") for kind in ("cache", "config")]
    return [os.path.expanduser("~/.matplotlib")]


def _xdg(kind: str) -> str:
    return os.environ.get(f"XDG_{kind.upper()}_HOME") or os.path.expanduser(f"~/.{kind}")


def _writable(folder: str) -> bool:
    """Whether it can be written to, or be made."""
    if not folder:
        return False
    folder = os.path.abspath(folder)
    while not os.path.lexists(folder) and folder != os.path.dirname(folder):
        folder = os.path.dirname(folder)
    return os.path.isdir(folder) and os.access(folder, os.W_OK | os.X_OK)


def _lend_folder(variable: str) -> None:
    """A read-only container may have no temporary folder, but has shared memory."""
    for parent in (None, "/dev/shm"):
        with suppress(OSError):
            os.environ[variable] = folder = tempfile.mkdtemp(prefix="oqs-quimb-", dir=parent)
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
            return
