"""A virtual environment for each peer, made on first use."""

import subprocess
import sys
import venv
from pathlib import Path

from .suite import ROOT

REQUIREMENTS = {
    "ace": ["ace-oqs==1.3.3"],
    "oqupy": ["oqupy==0.5.0", "numpy<2"],
    "pycce": ["pycce==1.1.1", "scipy<1.12", "pandas<2.2"],
    "qutip": ["qutip==5.3.1"],
    "radicalpy": ["radicalpy==1.0.9"],
    "tenpy": ["physics-tenpy==1.1.1"],
}


def interpreter(solver: str) -> Path:
    """The Python that runs `solver`: a peer's own, or else this one."""
    if solver not in REQUIREMENTS:
        return Path(sys.executable)
    folder, wanted = ROOT / f".venv-{solver}", REQUIREMENTS[solver]
    python, installed = folder / "bin" / "python", folder / "installed.txt"
    if not (python.exists() and installed.exists() and installed.read_text().split() == wanted):
        print(f"Installing {' '.join(wanted)} in {folder.name}", file=sys.stderr)
        venv.create(folder, with_pip=True, symlinks=True)
        command: list = [python, "-m", "pip", "install", "--quiet", *wanted]
        subprocess.run(command, check=True, capture_output=True, text=True)
        installed.write_text("\n".join(wanted))
    return python
