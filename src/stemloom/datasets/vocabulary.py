"""What people call instruments, mixtures and folders of stems. Names are in lower case."""

import re
import unicodedata

# The sources that are the natural target of a dataset, in order, and all names of a voice.
LEADS = ("vocals", "speech", "voice")
VOICES = (*LEADS, "vocal", "vox", "voc", "acapella", "acappella")
# All but the voice.
BANDS = (
    *("accompaniment", "instrumental", "instrumentals", "instruments", "instrument", "instrum"),
    *("instr", "inst", "accomp", "karaoke", "backing", "backing_track", "off_vocal"),
)
REMAINDERS = ("residual", "rest", "remainder")
# Each of these is whatever the other sources are not.
RESTS = {"other", "band", *BANDS, *REMAINDERS}
MIXTURES = ("mixture", "mix", "linear_mixture")
# The beginnings of words, by the one of MUSDB18's sources that they belong to.
FAMILIES = {
    "vocals": "vocal vox voc voice sing choir bgv acapella acappella",
    "drums": "drum kick snare tom hihat hat cymbal overhead perc shaker clap tambourine conga",
    "bass": "bass",
    "other": "other guitar gtr piano key synth organ rhodes pad string violin viola cello brass "
    "horn trumpet trombone tuba sax saxophone flute oboe clarinet bassoon harp banjo mandolin "
    "accordion melody harmony percussion keyboard wind woodwind fx sfx effect singer singing "
    "speech dialog dialogue music noise interference ambience target",
}
_SYNONYMS = [
    {"vocal", "vox", "voc", "voice", "singing", "singer"},
    {"guitar", "gtr"},
    {"sfx", "fx", "effect"},
    {"speech", "dialog", "dialogue"},
    {"key", "keyboard"},
]
# What other projects' models call their stems, without accents.
_TRANSLATIONS = {
    "vocal": "voz voces vocales vocais voix chant voci gesang stimme",
    "drum": "bateria batteria batterie schlagzeug",
    "bass": "bajo baixo basse basso",
    "guitar": "guitarra guitare chitarra gitarre",
    "other": "otros resto autres altro andere",
    "accompaniment": "acompanamiento acompanhamento accompagnement accompagnamento begleitung",
    "kick": "bombo",
    "snare": "redoblante caja",
    "cymbal": "platillos",
    "hihat": "hh",
    "no": "non without minus sin sans ohne",
}
_WORDS = {word for words in FAMILIES.values() for word in words.split()} | RESTS
_MODIFIERS = "lead|backing|back|main|electric|elec|acoustic|rhythm|solo|no|double|e|hi|male|female"
_NUMBERED = r"(s|src|source|stem|track|spk|speaker|part|audio)?[ _-]?\d+"


def words(name: str) -> list[str]:
    """In the singular."""
    return [re.sub(r"(?<=[^s])s$", "", word) for word in re.findall(r"[^\W\d_]+", name)]


def is_source(name: str) -> bool:
    """Whether the whole name is that of an instrument, such as `lead vocals 2` or `s1`."""
    bare = [re.sub(f"^({_MODIFIERS})", "", w) if w not in _WORDS else w for w in words(name)]
    named = any(bare) and all(word in _WORDS for word in bare if word)
    return named or (is_numbered(name) and not name.startswith(("track", "audio", *"0123456789")))


def is_rest(name: str) -> bool:
    return name in RESTS or name.startswith("no_")


def is_voice(name: str) -> bool:
    return _kind(meaning(name)) == "vocals"


def is_numbered(name: str) -> bool:
    """Whether the name says nothing but a number, such as `stem_01`."""
    return bool(re.fullmatch(_NUMBERED, name))


def is_mixture(name: str) -> bool:
    kind = "(full|final|rough|stereo|ref|reference)[ _-]?"
    return bool(re.fullmatch(f"({kind})?(mix|mixes|mixtures?|mixed|mixdown|master)", name))


def is_container(name: str) -> bool:
    """Whether a folder of this name only holds a song's files, or a dataset's songs."""
    return bool(re.fullmatch(r"stems?|sources|multitracks?|tracks|audio( files)?|wavs?|flac", name))


def plain(name: str) -> str:
    """The same for names that differ only in numbers, plurals or a usual synonym."""
    usual = [next((min(s) for s in _SYNONYMS if word in s), word) for word in words(name)]
    return "".join(usual)


def family(name: str) -> str:
    """A guess, which is only ever shown as a suggestion."""
    for source, beginnings in FAMILIES.items():
        for word in beginnings.split():
            if word in words(name) or (len(word) > 3 and word in name.replace("bassoon", "")):
                return source
    return "other"


def meaning(name: str) -> str:
    """English words in the singular, such as `drum` or `no_vocal`."""
    bare = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    english = {word: own for own, others in _TRANSLATIONS.items() for word in words(others)}
    text = "_".join(english.get(word, word) for word in words(bare.lower()))
    negated = re.search(r"(?:^|_)no(?:_(.+)|n?(vo.+|drum|bass))", text)
    return f"no_{negated[1] or negated[2]}" if negated else text


def is_synonym(name: str, other: str) -> bool:
    return plain(meaning(name)) == plain(meaning(other)) != ""


def counterpart(name: str, sources: list[str]) -> str | None:
    """The one source that means the same as the name, or else the one that it is a part of."""
    if name in sources:
        return name
    own = meaning(name)
    same = [source for source in sources if is_synonym(source, name)]
    alike = [source for source in sources if _kind(meaning(source)) == _kind(own)]
    if own.startswith("no_") and is_rest(meaning(counterpart(own[3:], sources) or "other")):
        alike = []  # all but something that is no source here could be anything
    whole = family(own) if is_source(own) and not is_rest(own) else "other"
    around = [s for s in sources if whole != "other" and _kind(meaning(s)) == _kind(meaning(whole))]
    found = same or alike or around
    return found[0] if own and len(found) == 1 else None


def _kind(name: str) -> str:
    """The same for all names of a voice, and for all names of the rest."""
    if is_rest(name):
        return "other"
    return "vocals" if plain(name) in map(plain, VOICES) else plain(name)
