"""Test whether a sparse symmetric matrix is positive semidefinite."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from decomp.engine.solvers.program import Sparse

ROUNDING = 1e-10  # how far below zero an eigenvalue may lie, once the diagonal is scaled to 1


def wrong_curvature(matrix: Sparse) -> int | None:
    """A column that takes part in a direction of negative curvature, if there is one."""
    matrix = sparse.csc_array(matrix)
    diagonal, weight = matrix.diagonal(), abs(matrix).sum(axis=0)
    if len(bad := np.flatnonzero((diagonal <= 0) & (weight > 0))):
        return int(bad[0])
    if (2 * diagonal >= weight).all():  # Gershgorin's discs settle it
        return None
    used = np.flatnonzero(weight > 0)
    unit = sparse.diags_array(diagonal[used] ** -0.5)
    shifted = unit @ matrix[used][:, used] @ unit + ROUNDING * sparse.eye_array(len(used))
    # Pivoting on the diagonal makes this a Cholesky factorisation, whose pivots are all positive
    # exactly if the matrix is definite.
    try:
        factors = splu(shifted.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return int(used[0])
    failed = (factors.U.diagonal()[factors.perm_c] <= 0) | (factors.perm_r != factors.perm_c)
    return int(used[np.argmax(failed)]) if failed.any() else None
