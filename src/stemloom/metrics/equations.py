"""The normal equations that project an estimate on delayed copies of the references."""

import numpy as np
import scipy.linalg
from numpy.lib.stride_tricks import sliding_window_view

from stemloom.metrics.correlations import TAPS


class NormalEquations:
    """Factorised once for a set of references, and solved for any number of estimates."""

    def __init__(self, autocorrelations: np.ndarray, load: np.ndarray) -> None:
        """`load` is added to the diagonal, and has a value for each reference."""
        gram = _block_toeplitz(autocorrelations)
        gram[np.diag_indices_from(gram)] += load.repeat(TAPS)
        self.factor = scipy.linalg.cho_factor(gram.T, overwrite_a=True, check_finite=False)

    def unexplained(self) -> np.ndarray:
        """For each reference, the least energy of a delayed copy that those before it lack."""
        return (self.factor[0].diagonal() ** 2).reshape(-1, TAPS).min(1)

    def filters(self, cross: np.ndarray) -> np.ndarray:
        """Correlations (..., references, TAPS) -> filters of the same shape."""
        right = cross.reshape(-1, len(self.factor[0])).T
        solution = scipy.linalg.cho_solve(self.factor, right, check_finite=False)
        return solution.T.reshape(cross.shape)


def _block_toeplitz(lags: np.ndarray) -> np.ndarray:
    """Only its lower blocks, which are all that the factorisation reads."""
    gram = np.zeros((len(lags), TAPS, len(lags), TAPS))
    for i, k in zip(*np.tril_indices(len(lags)), strict=True):
        both = np.concatenate([lags[i, k, ::-1], lags[k, i, 1:]])
        gram[i, :, k] = sliding_window_view(both, TAPS)[::-1]
    return gram.reshape(len(lags) * TAPS, -1)
