"""Score a track's speech: its STOI, its PESQ, and the word errors of a recogniser."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np

from stemloom.audio.signals import Audio, blocks, computed
from stemloom.datasets.transcripts import LIST_NAME, spoken_source
from stemloom.metrics.intelligibility import stoi
from stemloom.metrics.quality import has_pesq, pesq

if TYPE_CHECKING:
    from stemloom.metrics.recognition import Recogniser


def load_recogniser(
    name: str | None, sources: Collection[str], transcripts: dict[str, str], device: Any = "cpu"
) -> "Recogniser | None":
    """Only if one is named and has something to do. `advice` says why not."""
    if not (name and transcripts and spoken_source(sources, True)):
        return None
    from stemloom.metrics.recognition import Recogniser

    return Recogniser(name, device)


def advice(name: str | None, sources: Collection[str], transcribed: bool, flag: str) -> str:
    """Why there will be no WER, where one might be expected."""
    if transcribed and not spoken_source(sources, True):
        return "There is no WER, as no separated source is called speech, voice or vocals."
    if transcribed and not name:
        return (
            "The data has transcripts. For word error rates, name a recogniser, as in "
            f"{flag}openai/whisper-small."
        )
    if name and not transcribed:
        return f"There is no WER, as no track that is scored has a row in a {LIST_NAME}."
    return ""


class SpeechScorer:
    """Everything is heard at one microphone: the one where the true speech is loudest.

    A mean of the channels would be a beamformer, and would flatter the noisy input.
    """

    def __init__(
        self,
        source: str,
        reference: Audio,
        mixture: Audio,
        rate: int,
        transcript: str | None = None,
        recogniser: "Recogniser | None" = None,
    ) -> None:
        energy = sum(np.square(block, dtype=float).sum(0) for block in blocks(reference))
        self.source = source
        self.channel = int(np.argmax(energy))
        self.rate = rate
        self.clean = self._channel(reference)
        self.recogniser = recogniser if transcript else None
        self.shared: dict[str, Any] = {"source": source}
        if recogniser and transcript:
            from stemloom.metrics.recognition import windows

            self.windows = list(windows(self.clean, rate))
            self.language = recogniser.language(self.clean[self.windows[0]][:, 0], rate)
            self.transcript = " ".join(recogniser.normalise(transcript).split())
            self.shared |= {
                "recogniser": recogniser.name,
                "normaliser": recogniser.normaliser,
                "transcript": self.transcript,
                "words": len(self.transcript.split()),
                "clean": self._heard(self.clean),
            }
        self.shared["mixture"] = self._measure(mixture)

    def score(self, estimate: Audio | None) -> dict[str, Any]:
        """An estimate's record, or the mixture's. It also holds what it is measured against."""
        own = self.shared["mixture"] if estimate is None else self._measure(estimate)
        return own | self.shared

    def _measure(self, audio: Audio) -> dict[str, Any]:
        audio = self._channel(audio)
        quality = {"pesq": pesq(self.clean, audio, self.rate)} if has_pesq() else {}
        return {"stoi": stoi(self.clean, audio, self.rate)} | quality | self._heard(audio)

    def _heard(self, audio: Audio) -> dict[str, Any]:
        recogniser = self.recogniser
        if not recogniser:
            return {}
        from stemloom.metrics.recognition import word_errors

        parts = (audio[window][:, 0] for window in self.windows)
        text = " ".join(recogniser.transcribe(part, self.rate, self.language) for part in parts)
        text = " ".join(recogniser.normalise(text).split())
        return {"heard": text, "errors": word_errors(self.transcript, text)}

    def _channel(self, audio: Audio) -> Audio:
        return computed(lambda block: block[:, self.channel, None], audio)
