"""Compare names as people and programs respell them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

_INVISIBLE = dict.fromkeys([0, 0xAD, 0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF])
WORD = re.compile(r"""[^-\s_.,()\[\]{}'"`&:;!?/\\|*<>\u00ab\u00bb\u2010-\u201f\u2212]+""")

Words = tuple[str, ...]


def tidy(text: str) -> str:
    """Composed Unicode, with one plain space for any white space."""
    return " ".join(unicodedata.normalize("NFC", text.translate(_INVISIBLE)).split())


def folded(text: str) -> str:
    return tidy(unicodedata.normalize("NFKC", text).casefold())


def words(text: str) -> Words:
    return tuple(WORD.findall(folded(text))) or (folded(text),)


class Names:
    """Known names, to be found whatever their case, punctuation and Unicode form."""

    def __init__(self, names: Iterable[str]) -> None:
        self._alike: dict[Words, list[str]] = defaultdict(list)
        for name in dict.fromkeys(names):
            self._alike[words(name)].append(name)

    def find(self, text: str) -> str | None:
        return self.spelt(words(text), text)

    def spelt(self, key: Words, text: str) -> str | None:
        """Of several names with the same words, the longest that `text` spells out."""
        alike = self._alike.get(key, [])
        if len(alike) < 2:
            return next(iter(alike), None)
        for form in (str, tidy, folded):
            fitting = [name for name in alike if form(name) in form(text)]
            if fitting:
                return max(fitting, key=len)
        return None


def some(names: Iterable[object], most: int = 10) -> str:
    every = list(map(str, names))
    more = f" and {len(every) - most} more" if len(every) > most else ""
    return ", ".join(every[:most]) + more


def listed(names: Iterable[object]) -> str:
    """a, b and c"""
    *first, last = map(str, names)
    return f"{', '.join(first)} and {last}" if first else last
