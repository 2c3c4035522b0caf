"""Speech and noise as a tablet's microphones would hear them in a simulated room."""

import numpy as np
import scipy.signal

from stemloom.support.errors import StemloomError

NOISE_SOURCES = 4
_ARRAY_SIZE = 0.2, 0.19  # metres: two rows along a tablet's edges, as in CHiME-3
_MAX_ORDER = 20  # reflections
_WALL_GAP = 0.3


def room_images(
    speech: np.ndarray, noises: list[np.ndarray], channels: int, rate: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """Dry signals (samples,) -> the images (samples, channels) of the speech and of each noise.

    The talker is 0.3 to 0.6 m in front of the array, and each noise is 1.5 m away or more.
    """
    try:
        import pyroomacoustics as pra
    except ImportError as error:
        raise StemloomError(
            "Simulating rooms needs pyroomacoustics. Install it with: pip install 'stemloom[rooms]'"
        ) from error

    size = rng.uniform([4, 4, 2.5], [8, 7, 3.5])
    absorption, order = pra.inverse_sabine(rng.uniform(0.2, 0.5), size)
    room = pra.ShoeBox(
        size, fs=rate, materials=pra.Material(absorption), max_order=min(order, _MAX_ORDER)
    )
    centre = np.append(rng.uniform(1.2, size[:2] - 1.2), rng.uniform(1.0, 1.4))
    room.add_microphone_array((centre + _microphones(channels)).T)
    room.add_source(centre + rng.uniform([-0.15, 0.3, -0.1], [0.15, 0.6, 0.3]))
    for _ in noises:
        place = centre
        while np.linalg.norm(place - centre) < 1.5:
            place = rng.uniform(_WALL_GAP, size - _WALL_GAP)
        room.add_source(place)
    room.compute_rir()
    return [
        np.stack([scipy.signal.fftconvolve(dry, rirs[i])[: len(speech)] for rirs in room.rir], 1)
        for i, dry in enumerate([speech, *noises])
    ]


def _microphones(channels: int) -> np.ndarray:
    """Offsets (channels, 3) in an upright plane: the upper row, then the lower one."""
    width, height = _ARRAY_SIZE
    columns = max(2, -(-channels // 2))
    across = np.linspace(-width / 2, width / 2, columns)
    return np.array([[x, 0, z] for z in (height / 2, -height / 2) for x in across])[:channels]
