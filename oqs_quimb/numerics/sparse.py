"""Small helpers for matrices that may be sparse or dense."""

from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from ..checks import Array

Sparse: TypeAlias = sp.csr_array


def entries(matrix: Sparse | Array) -> tuple[Array, Array, Array]:
    """Its values, rows and columns."""
    if isinstance(matrix, np.ndarray):
        rows, columns = np.nonzero(matrix)
        return matrix[rows, columns], rows, columns
    matrix = matrix.tocsr()
    rows = np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))
    return matrix.data, rows, matrix.indices.astype(int)


def row_norm(matrix: Sparse | Array) -> float:
    """The largest sum of magnitudes in a row, which bounds the eigenvalues."""
    return float(abs(matrix).sum(axis=1).max())
