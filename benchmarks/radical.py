"""How far in time an electron among all the nuclei of a radical can be followed to 1e-3.

Run `python -m benchmarks.radical FILE.json`, with a molecule in RadicalPy's format: under "data",
each nucleus has an "element" and its hyperfine tensor "hfc" in mT.
"""

import argparse
import json
import time
import warnings
from pathlib import Path

import numpy as np

import oqs_quimb as oq

PER_MILLITESLA = 0.17608596  # an electron's rad/ns
SPINS = {"1H": 0.5, "13C": 0.5, "15N": 0.5, "2H": 1.0, "14N": 1.0}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.radical", description=__doc__)
    parser.add_argument("molecule", type=Path)
    parser.add_argument("--ends", type=float, nargs="+", default=[5, 10, 20, 40], metavar="NS")
    parser.add_argument("--time-limit", type=float, default=600, metavar="SECONDS")
    options = parser.parse_args()
    nuclei = json.loads(options.molecule.read_text())["data"].values()
    tensors = [PER_MILLITESLA * np.array(nucleus["hfc"]) for nucleus in nuclei]
    bath = oq.SpinBath(tensors, spins=[SPINS[nucleus["element"]] for nucleus in nuclei])
    warnings.simplefilter("ignore", oq.AccuracyWarning)
    for end in options.ends:
        start, times = time.process_time(), np.linspace(0, end, 41)
        system = oq.System(np.zeros((2, 2)))
        result = oq.solve(
            system, bath, [1, 0], times, time_limit=options.time_limit, progress=False
        )
        print(
            f"to {end:g} ns: {time.process_time() - start:.0f} s, error {result.error:.1e},"
            f" bond {result.bond_dimensions.max()}, {result.method}",
            *result.warnings,
            flush=True,
        )
        if result.warnings:
            break


if __name__ == "__main__":
    main()
