"""Refuse a run that cannot fit on its disks, before anything is decoded."""

import os

from stemloom.store.preparation import Forms, Preparation
from stemloom.store.storage import store_folder
from stemloom.support.disk import SCRATCH_VARIABLE, check_space, format_size, scratch_folder
from stemloom.support.errors import StemloomError
from stemloom.support.host import OWN_CORES_VARIABLE
from stemloom.support.parallel import workers
from stemloom.support.settings import Settings

_SYSTEMS_AT_ONCE = 7  # kept on the disk for the report or for speech scores, besides the members


class Needs(Settings):
    """What decides the scratch space of the later steps."""

    members: int = 1
    searching: bool = False  # `fit` then keeps every member's estimates of all of `valid`
    lanes: int = 1  # networks that train at once


def check_disk_space(tracks: list[Preparation], forms: Forms, needs: Needs) -> None:
    store = store_folder()
    scratch = _scratch(tracks, forms, needs)
    new = sum(track.size(*form) for track in tracks for form in track.missing)
    wanted = [(store, new)] if store else []
    given = os.environ.get(SCRATCH_VARIABLE)
    if not given:
        wanted.append((scratch_folder(), scratch))
    elif scratch > int(given):
        raise StemloomError(
            f"--scratch: a task needs about {format_size(scratch)} of disk space, and is given "
            f"{format_size(int(given))}. Raise it."
        )
    check_space(wanted, "Free some with 'stemloom clean', or set STEMLOOM_HOME to a larger disk.")


def _scratch(tracks: list[Preparation], forms: Forms, needs: Needs) -> float:
    """The most that any step holds at once, in bytes."""
    stems = len(forms.sources)
    remote = store_folder() is None

    def size(splits: tuple[str, ...], rate: int, signals: int) -> float:
        chosen = [track for track in tracks if track.track.split in splits]
        return sum(track.size(rate, number) for track in chosen for number in range(signals))

    copied = [rate for rate in forms.rates if remote or rate not in forms.kept_rates]
    training = max((size(("train", "valid"), rate, stems) for rate in copied), default=0)
    second = 4 * forms.rate * forms.channels  # of one signal, in floats
    valid = sum(track.seconds for track in tracks if track.track.split == "valid")
    fitting = needs.searching * needs.members * stems * second * valid
    fitting += remote * size(("valid",), forms.rate, stems + 1)
    longest = sorted((track.seconds for track in tracks), reverse=True)[: workers()]
    scoring = (2 * needs.members + _SYSTEMS_AT_ONCE) * stems * second * sum(longest)
    lanes = 1 if os.environ.get(OWN_CORES_VARIABLE) else needs.lanes
    return max(lanes * training, fitting + scoring)
