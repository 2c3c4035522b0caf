"""The pages of an Ogg file, which may hold several streams one after another."""

import struct

from stemloom.audio.view import Structure, View

_MARK = b"OggS\0"
_FIRST = 2
_LAST = 4


def examine_ogg(view: View, place: int) -> Structure:
    found = Structure()
    stray = 0
    skipped = False
    opening = False
    flags = 0
    expected: dict[int, int] = {}  # the next page number of each stream that has not ended
    while place < view.size:
        page = view.padded(place, 282)
        if not page.startswith(_MARK):
            following = view.find(_MARK, place)
            stray = stray + following - place
            skipped = True
            place = following
            continue
        flags, serial, number, segments = struct.unpack_from("<5xB8xII4xB", page)
        end = place + 27 + segments + sum(page[27 : 27 + segments])
        if flags & _FIRST:
            if opening:  # streams side by side, of which libsndfile would take the first
                found.demuxer = "ogg"
            elif expected and skipped:
                return Structure("cut")
            else:
                found.links.append([])
        elif expected.get(serial) != number:
            if skipped or not found.links:
                return Structure("cut")
            found.notes[:] = ["some of its pages are missing, so its audio may have a gap."]
        if end > view.size:
            return Structure("cut")
        expected[serial] = number + 1
        if flags & _LAST:
            del expected[serial]
        found.add(place, end)
        place = end
        opening = bool(flags & _FIRST)
        skipped = False
    found.passed_over(stray)
    return found if flags & _LAST else Structure("cut")
