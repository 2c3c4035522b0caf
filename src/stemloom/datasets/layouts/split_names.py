"""The usual names of the folders that hold a split."""

import re

_WORDS = {
    "train": "train|training|tr",
    "valid": "valid|val|validation|cv",
    "test": "test|testing|tt|eval|evaluation",
    "dev": "dev|development",
}
_ENDING = r"([-_ ]?(set|data|split|clean|other|\d+(h|spk)?))*"


def split_of(folder: str, exact: bool = False) -> str | None:
    """train, valid, test or dev. Unless `exact`, names such as `train-100` and `testset` count."""
    for split, words in _WORDS.items():
        if re.fullmatch(f"({words}){'' if exact else _ENDING}", folder, re.IGNORECASE):
            return split
    return None


def split_within(folder: str) -> str | None:
    """The one split that a word of the name stands for, as in `01_train` or `test songs`."""
    words = [word for word in re.findall(r"[^\W\d_]+", folder) if len(word) > 2]
    named = {split_of(word, exact=True) for word in words} - {None}
    return named.pop() if len(named) == 1 else None


def settle_dev(splits: set[str | None]) -> dict[str | None, str | None]:
    """Beside a `train`, `dev` has its usual meaning. In DSD100 it is the training set."""
    return {split: split for split in splits} | {"dev": "valid" if "train" in splits else "train"}
