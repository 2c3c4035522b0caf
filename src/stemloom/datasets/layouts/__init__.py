"""How a dataset's files make songs. A new layout is a file here and a line in `published`."""

from stemloom.datasets.layouts import folders
from stemloom.datasets.layouts.base import Listing, Reading
from stemloom.datasets.layouts.published import PUBLISHED


def read_layout(listing: Listing) -> Reading:
    """Every audio file is in one of the songs, or among those left out."""
    readings = (layout(listing) for layout in PUBLISHED)
    reading = next(filter(None, readings), None) or folders.read(listing)
    used = {part.path for song in reading.songs for part in song.parts}
    for path in listing.audio:
        if path not in used:
            reading.left_out.setdefault(path, f"they are no part of the layout ({reading.layout})")
    return reading
