"""The report's own pictures, as the bytes of image files."""

from io import BytesIO
from pathlib import Path

import numpy as np
import scipy.signal
from matplotlib.figure import Figure
from matplotlib.image import imsave

from stemloom.audio.decode import read_audio
from stemloom.reporting.plots import literal
from stemloom.reporting.table import Table

RANGE_DB = 70
_COLUMNS = 3


def box_plots(table: Table, metric: int, name: str) -> bytes:
    """A panel per source and a box per system, over the tracks, each of which is a dot."""
    columns = min(_COLUMNS, len(table.scores))
    rows = -(-len(table.scores) // columns)
    figure = Figure((11, rows * (0.9 + 0.3 * len(table.names))), layout="constrained")
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False).flatten()
    for axes, (target, scores) in zip(panels, table.scores.items(), strict=False):
        values = [column[np.isfinite(column)] for column in scores[metric].T]
        axes.boxplot(values, orientation="horizontal", widths=0.6, showfliers=False)
        for place, column in enumerate(values, 1):
            axes.plot(column, np.full(len(column), place), ".", color="C0", alpha=0.4, markersize=4)
        axes.set(title=literal(target), xlabel=f"{name} (dB)")
        axes.grid(axis="x", alpha=0.3)
    for axes in panels[len(table.scores) :]:
        axes.set_visible(False)
    panels[0].set_yticks(range(1, len(table.names) + 1), map(literal, table.names))
    panels[0].invert_yaxis()
    picture = BytesIO()
    figure.savefig(picture, dpi=100)
    return picture.getvalue()


def spectrogram(path: Path) -> tuple[bytes, int]:
    """A JPEG on one scale for all excerpts, with the root of frequency upwards, and the rate."""
    audio, rate = read_audio(path)
    size = 2 ** round(np.log2(0.05 * rate))
    mono = np.pad(audio.mean(1), size // 2)
    power = scipy.signal.spectrogram(
        mono, window="hann", nperseg=size, noverlap=size * 3 // 4, scaling="spectrum"
    )[2]
    edges = (np.linspace(0, 1, 256, endpoint=False) ** 2 * len(power)).astype(int)
    decibels = 10 * np.log10(np.maximum.reduceat(power, edges) + 1e-20)
    options = {"cmap": "magma", "origin": "lower", "format": "jpeg", "pil_kwargs": {"quality": 70}}
    picture = BytesIO()
    imsave(picture, decibels, vmin=-20 - RANGE_DB, vmax=-20, **options)  # type: ignore[arg-type]
    return picture.getvalue(), rate
