"""When references are too close to singular for BSS Eval, and the noise floor that cures it.

In a band that the references leave empty, least squares gives the filters an enormous gain. The
edges of each frame spill into that band, and the filters make them louder than the music. So the
equations are solved as if the references had a floor of white noise, well above any dither.
"""

import numpy as np
import scipy.fft
import scipy.linalg

from stemloom.metrics.correlations import TAPS
from stemloom.metrics.equations import NormalEquations

_STEP = 2.0**-15  # of 16-bit audio
_FLOOR = 10 * _STEP**2  # a power of -80 dBFS, to which dither adds a tenth at most
_OF_LOUDEST = 1e-7, 1e-4  # bounds on the floor, for audio far from the usual level
_OF_OWN = 1e-2
# Rounding leaves 1/12 of a squared step, and less in a source with pauses. Dither leaves 1/4.
_ROUNDING = 0.002, 0.125


def regularised(
    lags: np.ndarray, channels: int, samples: int, short: bool
) -> tuple[NormalEquations, np.ndarray]:
    """The equations of all references, and the power of the noise that each source was given.

    Only as much is given as the weakest direction lacks, so dither changes little and
    well-conditioned references get nothing. `short` tells whether they fit 16 bits.
    """
    powers = lags[..., 0].diagonal().reshape(-1, channels).mean(1) / samples
    floors = np.minimum(np.clip(_FLOOR, *np.multiply(_OF_LOUDEST, powers.max())), _OF_OWN * powers)
    floor = floors.repeat(channels) * samples
    step = np.full(len(lags), _STEP**2 * samples)
    spectra = _cross_spectra(lags)
    share = _weakest(spectra, floor)
    # MUSDB18's published scores rest on the rounding noise in its empty band.
    as_published = short and 0 < share < 1 and _ROUNDING[0] < _weakest(spectra, step) < _ROUNDING[1]
    if share >= 1 or as_published:
        # A channel that is a delayed copy of another shows only in the factorisation.
        try:
            equations = NormalEquations(lags, np.zeros(len(lags)))
            share = (equations.unexplained() / floor).min()
            rounded = as_published and (equations.unexplained() / step).min() > _ROUNDING[0]
            if share >= 1 or rounded:
                return equations, np.zeros(len(powers))
        except scipy.linalg.LinAlgError:
            share = 0
    lacking = np.clip(1 - share, 0.01, 1)
    return NormalEquations(lags, lacking * floor), lacking * floors


def _cross_spectra(lags: np.ndarray) -> np.ndarray:
    """(bins, i, k): the Gram matrix as seen by tapered sinusoids, which leak nothing."""
    taper = np.kaiser(TAPS, 20)
    weights = np.correlate(taper, taper, "full")[TAPS - 1 :] / (taper @ taper)
    weights[0] /= 2
    half = scipy.fft.rfft(lags * weights, 2 * TAPS).transpose(2, 0, 1)
    return half + half.conj().swapaxes(1, 2)


def _weakest(spectra: np.ndarray, noise: np.ndarray) -> float:
    """The least power of any combination of channels in any band, as a multiple of the noise."""
    return float(np.linalg.eigvalsh(spectra / np.sqrt(np.outer(noise, noise))).min())


def fits_16_bits(signal: np.ndarray) -> bool:
    steps = signal / _STEP
    return np.array_equal(steps, np.rint(steps))
