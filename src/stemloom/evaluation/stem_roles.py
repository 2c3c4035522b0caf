"""What other separators call their stems, and which reference each one stands for."""

from collections.abc import Collection

from stemloom.datasets.targets import separated_sources
from stemloom.datasets.vocabulary import BANDS, REMAINDERS, VOICES
from stemloom.support.spelling import Words, words

VOCALS = "vocals"
ACCOMPANIMENT = "accompaniment"
_OTHER = "other"
_PARTS_OF_OTHER = ("guitar", "piano")
_BANDS = (*BANDS, "background", "music")  # in a dataset, these two may be one source of many


def vocabulary(sources: Collection[str]) -> dict[Words, str]:
    """The stem that each phrase names. The references' own names come first."""
    voice = _voice(sources)
    stems = {name: name for name in ("bass", "drums", _OTHER, *_PARTS_OF_OTHER)}
    stems |= {"drum": "drums", "others": _OTHER} | dict.fromkeys(VOICES, voice)
    stems |= {name: name for name in sources}
    rests = {
        f"{without}{name}": f"no_{stem}"
        for name, stem in stems.items()
        for without in ("no ", "no", "non ", "minus ", "without ")
    }
    rests |= {name: name for name in (*_BANDS, *REMAINDERS)}
    return {words(name): stem for name, stem in (rests | stems).items()}


def roles(given: Collection[str], sources: list[str], both: bool) -> dict[str, list[str]]:
    """The stems that add up to each source, or to one source and the rest.

    One with no stems is the mixture minus the other. With `both`, an accompaniment that comes
    beside all the sources is kept.
    """
    found = {name: [name] for name in sources if name in given}
    spare = [name for name in given if name not in sources]
    if _OTHER in found:
        found[_OTHER] += [name for name in _PARTS_OF_OTHER if name in spare]
    voice = _voice(sources)
    bands = [name for name in (f"no_{voice}", *_BANDS) if name in spare][:1]
    if len(found) == len(sources):
        extra = both and bands and voice == VOCALS and len(sources) > 2
        return found | {ACCOMPANIMENT: bands} if extra and ACCOMPANIMENT not in found else found
    if bands and voice in sources and (voice in found or not found):
        return _pair(voice, found.get(voice, []), bands, sources)
    leads = [name for name in found if name != _OTHER] or list(found)
    if len(leads) != 1:
        return found
    lead = leads[0]
    others = [name for name in given if name != lead]
    rest = [name for name in (f"no_{lead}", *REMAINDERS, *_BANDS) if name in spare][:1]
    if rest or others == [_OTHER] or (others and lead == voice and len(sources) == 2):
        return _pair(lead, [lead], rest or others, sources)
    # Vocals alone stand for both, as in museval. Another stem alone is taken for a mistake.
    if not others and lead == VOCALS and len(sources) > 2:
        return _pair(lead, [lead], [], sources)
    return found


def _pair(lead: str, own: list[str], rest: list[str], sources: list[str]) -> dict[str, list[str]]:
    return {name: own if name == lead else rest for name in separated_sources(sources, lead)}


def _voice(sources: Collection[str]) -> str:
    return next((name for name in VOICES if name in sources), VOCALS)
