"""The layouts of published datasets. Those that metadata proves are tried first."""

from stemloom.datasets.layouts import dnr, librimix, medleydb, mir1k, moisesdb, noisy_pairs, slakh
from stemloom.datasets.layouts.base import Layout

PUBLISHED: tuple[Layout, ...] = (
    moisesdb.read,
    medleydb.read,
    slakh.read,
    dnr.read,
    librimix.read,
    mir1k.read,
    noisy_pairs.read,
)
