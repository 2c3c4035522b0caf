"""MedleyDB: `<T>_METADATA.yaml` names the instruments in `<T>_STEMS/<T>_STEM_NN.wav`."""

import re
from collections import defaultdict
from pathlib import Path

from pydantic import BaseModel

from stemloom.datasets.layouts import common
from stemloom.datasets.layouts.base import Listing, Reading, Song, Stem
from stemloom.datasets.tracks import Part

_ENDING = "_METADATA.yaml"
_FILE = re.compile(r"(.+)_(MIX|STEM|RAW)(_\d+)*")
_REASONS = {
    "MIX": "MedleyDB's mixes are not the plain sums of their stems",
    "RAW": "they are the raw recordings that the stems were made from",
    "STEM": "no _METADATA.yaml lists them; copy those files from github.com/marl/medleydb",
}
_SHARED = "Stems with instruments of several sources count as the first of vocals, drums and bass"
_BLEED = "Songs whose stems are marked as having bleed are used too"
# MedleyDB's instrument labels, in groups that are named like the stems of MoisesDB.
_GROUPS = {
    "vocals": """male singer, female singer, male speaker, female speaker, male rapper,
        female rapper, male screamer, female screamer, beatboxing, vocalists, choir""",
    "bass": "electric bass, double bass",
    "drums": "drum set, drum machine, kick drum, bass drum, snare drum, toms, high hat, cymbal",
    "guitar": """acoustic guitar, clean electric guitar, distorted electric guitar, slide guitar,
        lap steel guitar""",
    "piano": "piano, tack piano, electric piano",
    "other_keys": "synthesizer, electronic organ, pipe organ, harpsichord, harmonium",
    "other_plucked": "banjo, guzheng, harp, liuqin, mandolin, oud, ukulele, zhongruan, sitar",
    "bowed_strings": """erhu, violin, viola, cello, violin section, viola section, cello section,
        string section""",
    "wind": """dizi, flute, flute section, piccolo, bamboo flute, panpipes, recorder,
        alto saxophone, baritone saxophone, tenor saxophone, soprano saxophone, bass clarinet,
        clarinet, clarinet section, oboe, english horn, bassoon, bagpipe, trumpet, cornet, trombone,
        french horn, euphonium, tuba, brass section, french horn section, trombone section,
        horn section, trumpet section, harmonica, concertina, accordion, bandoneon, melodica""",
    "percussion": """triangle, sleigh bells, cowbell, cabasa, gong, guiro, gu, chimes, castanet,
        claps, rattle, shaker, maracas, xylophone, vibraphone, marimba, glockenspiel, whistle,
        timpani, bongo, conga, tambourine, darbuka, doumbek, tabla, auxiliary percussion""",
    "other": "dulcimer, yangqin, theremin, fx/processed sound, scratches, sampler, crowd",
}
_GROUP_OF = {label.strip(): group for group, text in _GROUPS.items() for label in text.split(",")}


class _Entry(BaseModel):
    filename: str
    instrument: str | list[str]
    component: str = ""


class _Data(BaseModel):
    artist: str
    title: str
    has_bleed: str = "no"
    stems: dict[str, _Entry]


def read(listing: Listing) -> Reading | None:
    described = {
        p.name.removesuffix(_ENDING): p for p in listing.others if p.name.endswith(_ENDING)
    }
    if not described:
        return None
    reading = Reading("MedleyDB", [])
    songs = _stem_files(listing, described, reading)
    if not songs:
        return None
    cases: dict[str, list[str]] = defaultdict(list)
    for key, files in songs.items():
        data = common.metadata(listing, described[key], _Data)
        folder = next(iter(files.values())).parent.parent.parent
        song = Song(f"{data.artist} - {data.title}", common.folder_split(folder, listing.root))
        for entry in data.stems.values():
            file = files.get(Path(entry.filename).stem)
            if file is None:
                cases[common.ABSENT].append(entry.filename)
            elif entry.instrument in ("Main System", ["Main System"]):
                reading.left_out[file] = "they record the whole ensemble ('Main System')"
            else:
                song.stems.append(_stem(entry, file, cases))
                reading.left_out.pop(file, None)
        if song.stems:
            reading.songs.append(song)
            cases[_BLEED] += [song.name] if data.has_bleed == "yes" else []
    cases["Songs that have metadata but no stems are left out"] = sorted(
        set(described) - set(songs)
    )
    for text, examples in cases.items():
        common.note(reading, text, examples)
    reading.notes.append(
        "46 songs of MedleyDB are in MUSDB18 too, so do not test one on the other."
    )
    return common.with_unique_names(reading)


def _stem_files(
    listing: Listing, described: dict[str, Path], reading: Reading
) -> dict[str, dict[str, Path]]:
    """The stems of each song that has metadata. All files are left out until it lists them."""
    songs: dict[str, dict[str, Path]] = defaultdict(dict)
    for path in listing.audio:
        match = _FILE.fullmatch(path.stem)
        if match:
            reading.left_out[path] = _REASONS[match[2]]
            wanted = match[2] == "STEM" and match[1] in described
            if wanted and songs[match[1]].setdefault(path.stem, path) != path:
                reading.left_out[path] = "they repeat stems of the same name"
    return songs


def _stem(entry: _Entry, path: Path, cases: dict[str, list[str]]) -> Stem:
    labels = [entry.instrument] if isinstance(entry.instrument, str) else entry.instrument
    groups = [_GROUP_OF.get(label, "other") for label in labels]
    if labels == ["synthesizer"] and entry.component == "bass":
        groups = ["bass"]
    own = [source for source in ("vocals", "drums", "bass") if source in groups]
    if own and len(set(groups)) > 1:
        cases[_SHARED].append(path.name)
    cases[common.UNKNOWN] += [label for label in labels if label not in _GROUP_OF]
    return Stem(own[0] if own else "other", (Part(path),), tuple(dict.fromkeys(labels + groups)))
