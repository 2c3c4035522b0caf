"""The normal equations that project an estimate on delayed copies of the references."""

import ctypes

import numpy as np
import scipy.linalg
from numba.extending import get_cython_function_address
from numpy.lib.stride_tricks import sliding_window_view

from stemloom.metrics.correlations import TAPS


class NormalEquations:
    """Factorised once for a set of references, and solved for any number of estimates."""

    def __init__(self, autocorrelations: np.ndarray, load: np.ndarray) -> None:
        """`load` is added to the diagonal, and has a value for each reference."""
        gram = _block_toeplitz(autocorrelations)
        gram[np.diag_indices_from(gram)] += load.repeat(TAPS)
        _factorise(gram)
        self.factor = gram.T

    def unexplained(self) -> np.ndarray:
        """For each reference, the least energy of a delayed copy that those before it lack."""
        return (self.factor.diagonal() ** 2).reshape(-1, TAPS).min(1)

    def filters(self, cross: np.ndarray) -> np.ndarray:
        """Correlations (..., references, TAPS) -> filters of the same shape."""
        right = cross.reshape(-1, len(self.factor)).T
        solution = scipy.linalg.cho_solve((self.factor, False), right, check_finite=False)
        return solution.T.reshape(cross.shape)


def _factorise(gram: np.ndarray) -> None:
    """Cholesky's, in place. scipy's wrapper would hold up all other threads, and numpy's copies."""
    address = get_cython_function_address("scipy.linalg.cython_lapack", "dpotrf")
    dpotrf = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5)(address)
    size = ctypes.byref(ctypes.c_int(len(gram)))
    failure = ctypes.c_int()
    dpotrf(b"U", size, gram.ctypes.data, size, ctypes.byref(failure))
    if failure:
        raise scipy.linalg.LinAlgError("The references' Gram matrix is not positive definite.")


def _block_toeplitz(lags: np.ndarray) -> np.ndarray:
    """Only its lower blocks, which are all that the factorisation reads."""
    gram = np.zeros((len(lags), TAPS, len(lags), TAPS))
    for i, k in zip(*np.tril_indices(len(lags)), strict=True):
        both = np.concatenate([lags[i, k, ::-1], lags[k, i, 1:]])
        gram[i, :, k] = sliding_window_view(both, TAPS)[::-1]
    return gram.reshape(len(lags) * TAPS, -1)
