"""How a dataset's files make songs. A new layout is a file here and a line in `PUBLISHED`."""

from stemloom.datasets.layouts import (
    dnr,
    folders,
    librimix,
    medleydb,
    mir1k,
    moisesdb,
    noisy_pairs,
    slakh,
)
from stemloom.datasets.layouts.base import Layout, Listing, Reading
from stemloom.support.errors import StemloomError

# Those that metadata proves are tried first.
PUBLISHED: dict[str, Layout] = {
    "moisesdb": moisesdb.read,
    "medleydb": medleydb.read,
    "slakh": slakh.read,
    "dnr": dnr.read,
    "librimix": librimix.read,
    "mir1k": mir1k.read,
    "noisy-pairs": noisy_pairs.read,
}
SPEAKERS = "speakers"  # the layout is still guessed: see `Listing.speakers`
LAYOUTS = (folders.SONGS, folders.SOURCES, SPEAKERS, *PUBLISHED)  # what `sources.yaml` may name


def read_layout(listing: Listing) -> Reading:
    """Every audio file is in one of the songs, or among those left out."""
    tried = (read for name, read in PUBLISHED.items() if listing.layout in (None, name))
    reading = next(filter(None, (read(listing) for read in tried)), None)
    if not reading and listing.layout in PUBLISHED:
        raise StemloomError(
            f"{listing.root}: is not laid out as {listing.layout}. Correct sources.yaml."
        )
    reading = reading or folders.read(listing)
    used = {part.path for song in reading.songs for part in song.parts}
    for path in listing.audio:
        if path not in used:
            reading.left_out.setdefault(path, f"they are no part of the layout ({reading.layout})")
    return reading
