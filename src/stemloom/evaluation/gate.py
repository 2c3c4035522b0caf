"""The promotion gate's rules: is the challenger better than the champion, and is it fit to use?"""

from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import Field

from stemloom.datasets.slices import Slices
from stemloom.evaluation.paired import CHANCE_GAIN, MIN_GAIN, Gain, Paired
from stemloom.evaluation.scores import mean, median, or_none
from stemloom.support.settings import Settings
from stemloom.support.spelling import listed, some


class GateSettings(Settings):
    rule: Literal["interval", "mean"] = "interval"
    min_gain: float = MIN_GAIN
    max_drop: float = Field(CHANCE_GAIN, ge=0)
    min_speed: float | None = Field(None, gt=0)  # times real time
    max_megabytes: float | None = Field(None, gt=0)


@dataclass
class Verdict:
    faults: list[str] = field(default_factory=list)  # why the challenger is refused
    remarks: list[str] = field(default_factory=list)
    gain: Gain | None = None
    gains: dict[str, float] = field(default_factory=dict)  # source -> dB
    slices: dict[str, dict[str, Any]] = field(default_factory=dict)

    @property
    def passed(self) -> bool:
        return not self.faults

    @property
    def reasons(self) -> list[str]:
        return self.faults + self.remarks

    def record(self) -> dict[str, Any]:
        """As JSON holds it."""
        keys = ("gain", "low", "high", "tracks", "tracks_needed")
        evidence = self.gain.record() if self.gain else {}
        found = {"reasons": self.reasons, "gains": self.gains, "slices": self.slices}
        return found | {key: evidence.get(key) for key in keys}


def judge(paired: Paired, slices: Slices, settings: GateSettings) -> Verdict:
    """`paired` has the champion as the old system, on the challenger's valid tracks."""
    verdict = Verdict(gain=paired.gain())
    if not verdict.gain:
        return Verdict(["No valid track has a score for both models."])
    if settings.rule == "mean":
        _by_mean(verdict, paired, settings)
    else:
        _by_interval(verdict, verdict.gain, paired, settings)
        _by_slice(verdict, paired, slices, settings)
    verdict.faults += [
        f"{source} falls by {-gain:.2f} dB, more than the {settings.max_drop:g} dB allowed."
        for source, gain in verdict.gains.items()
        if gain < -settings.max_drop
    ]
    return verdict


def _by_interval(verdict: Verdict, gain: Gain, paired: Paired, settings: GateSettings) -> None:
    """A negative `min_gain` asks for no better model, so no gain has to be shown."""
    gains = {target: paired.gain(target) for target in paired.focus}
    verdict.gains = {target: own.mean for target, own in gains.items() if own}
    size = f"The gain in {listed(paired.focus)} is {gain} of valid"
    minimum = f"the minimum of {settings.min_gain:g} dB"
    outcome = gain.outcome(max(settings.min_gain, 0))
    if gain.mean >= settings.min_gain and (settings.min_gain < 0 or gain.outcome(0) != "undecided"):
        verdict.remarks.append(f"{size}, which meets {minimum}.")
        if outcome == "equal" and settings.min_gain == 0:
            verdict.faults.append("The models score the same.")
    elif outcome == "undecided" and gain.interval[1] >= settings.min_gain:
        verdict.faults.append(
            f"{size}. That is too few tracks to tell which model is better: about "
            f"{gain.tracks_needed} would do."
        )
    else:
        verdict.faults.append(f"{size}, which misses {minimum}.")
    if gain.silence > 0:
        verdict.faults.append("It is silent in frames where the champion has a score.")


def _by_slice(verdict: Verdict, paired: Paired, slices: Slices, settings: GateSettings) -> None:
    doubtful = []
    for label, tracks in slices.items():
        gain = paired.gain(tracks=set(tracks))
        if not gain:
            continue
        verdict.slices[label] = gain.record()
        if gain.mean >= -settings.max_drop or set(paired.tracks) <= set(tracks):
            continue
        if gain.outcome() == "worse":
            verdict.faults.append(f"It clearly loses on '{label}': {gain}.")
        else:
            doubtful.append(f"'{label}' ({gain})")
    if doubtful:
        verdict.remarks.append(f"It may lose on {some(doubtful, 3)}, with too few tracks to tell.")


def _by_mean(verdict: Verdict, paired: Paired, settings: GateSettings) -> None:
    """A source's gain is the mean difference of the tracks' medians, and the mean gain theirs."""
    for source in paired.focus:
        differences = []
        for track in paired.tracks:
            old, new = (or_none(median(x[track].get(source, []))) for x in (paired.old, paired.new))
            if old is not None and new is not None:
                differences.append(new - old)
            elif old is not None:
                verdict.faults.append(f"{source} has no score on '{track}', as the champion has.")
        if differences:
            verdict.gains[source] = mean(differences)
    gain = mean(verdict.gains.values())
    enough = gain >= settings.min_gain
    (verdict.remarks if enough else verdict.faults).append(
        f"The mean gain over {len(paired.tracks)} valid tracks is {gain:+.2f} dB, which "
        f"{'meets' if enough else 'misses'} the minimum of {settings.min_gain:g} dB."
    )
    verdict.remarks.append(f"gate.rule is 'mean', so the interval is not used: {verdict.gain}.")


def hold_to_limits(verdict: Verdict, speed: float, megabytes: float, limits: GateSettings) -> None:
    if limits.min_speed:
        fast = speed >= limits.min_speed
        (verdict.remarks if fast else verdict.faults).append(
            f"It separates at {speed:.1f} times real time on this machine, which "
            f"{'meets' if fast else 'misses'} the minimum of {limits.min_speed:g}."
        )
    if limits.max_megabytes:
        small = megabytes <= limits.max_megabytes
        (verdict.remarks if small else verdict.faults).append(
            f"Its weights take {megabytes:.3g} MB, which is {'within' if small else 'over'} the "
            f"limit of {limits.max_megabytes:g} MB."
        )
