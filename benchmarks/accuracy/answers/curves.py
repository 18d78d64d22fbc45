"""The curves of tests/reference, whose README gives their methods and uncertainties."""

from pathlib import Path

import numpy as np

from ..model import Answer, Problem, spin

FOLDER = Path(__file__).parents[3] / "tests" / "reference"


def _rows(problem: Problem, name: str) -> np.ndarray:
    table = np.loadtxt(FOLDER / name, delimiter=",", skiprows=1)[: len(problem.times)]
    if not np.allclose(table[:, 0], problem.times):
        raise ValueError(f"the times of {problem.name} are not those of {name}")
    return table[:, 1:]


def spin_boson(problem: Problem) -> Answer:
    alpha = problem.baths[0].spectra[0].alpha
    vectors = _rows(problem, f"spin_boson_{alpha}.csv")
    return Answer(np.eye(2) / 2 + 2 * np.tensordot(vectors, spin(0.5), 1), 3e-4)


def gaudin(problem: Problem) -> Answer:
    """Rotational symmetry keeps the state diagonal."""
    column = [5, 9, 13].index(len(problem.baths[0].couplings))
    sz = _rows(problem, "gaudin.csv")[:, column]
    return Answer(np.eye(2) / 2 + 2 * sz[:, None, None] * spin(0.5)[2], 1e-6)


def fmo(problem: Problem) -> Answer:
    """Only the populations are known."""
    populations = _rows(problem, "fmo_300K.csv")
    return Answer(np.where(np.eye(7, dtype=bool), populations[:, :, None], np.nan), 3e-4)
