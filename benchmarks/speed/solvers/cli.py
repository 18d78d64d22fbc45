"""`oqs-quimb --help`, and the numerical libraries that it imports."""

import subprocess
import sys

import numpy as np

NUMERICAL_LIBRARIES = {"numpy", "scipy", "quimb", "matplotlib"}


def run(problem: None) -> tuple:
    command = [sys.executable, "-X", "importtime", "-m", "oqs_quimb", "--help"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    packages = {line.rpartition("|")[2].strip().partition(".")[0] for line in log.splitlines()}
    return [], np.empty(0), {"libraries": sorted(packages & NUMERICAL_LIBRARIES)}
