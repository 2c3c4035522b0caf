"""A speech recogniser from Hugging Face or a folder: Whisper, or a model with a CTC head."""

import re
import threading
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import torch

from stemloom.audio.resample import fit_length, resample
from stemloom.audio.signals import Audio
from stemloom.support.errors import StemloomError
from stemloom.support.files import hash_json

_WINDOW_SECONDS = 30  # Whisper's, which also bounds the memory of other models
_PAUSE_SECONDS = 0.2
_PROMPT_TOKENS = 4


class Recogniser:
    """Decodes greedily, so the same audio gives the same words."""

    def __init__(self, name: str, device: torch.device | str = "cpu") -> None:
        missing = [package for package in ("transformers", "jiwer") if not find_spec(package)]
        if missing:
            raise StemloomError(
                f"A recogniser needs the package '{missing[0]}'. In Stemloom's folder, install it "
                "with: pip install '.[speech]'"
            )
        from transformers.models.whisper.english_normalizer import EnglishTextNormalizer

        self.name = name
        self._lock = threading.Lock()
        model, self._features, self._tokenizer = _load(name)
        self._model = model.to(device).eval()
        self._whisper = model.config.model_type == "whisper"
        spellings = getattr(self._tokenizer, "english_spelling_normalizer", None) or {}
        self.normalise = EnglishTextNormalizer(spellings)
        self.normaliser = "whisper-english" + ("" if spellings else "-without-spellings")

    @torch.inference_mode()
    def language(self, audio: np.ndarray, rate: int) -> str | None:
        """For a model that knows several. Left to itself, it takes noisy speech for another."""
        if not (self._whisper and getattr(self._model.generation_config, "is_multilingual", False)):
            return None
        with self._lock:
            found = self._model.detect_language(self._inputs(audio, rate)["input_features"])
            return self._tokenizer.convert_ids_to_tokens(int(found[0]))

    @torch.inference_mode()
    def transcribe(self, audio: np.ndarray, rate: int, language: str | None) -> str:
        """One of the `windows` of one channel."""
        if not audio.any():  # Whisper makes up words for silence
            return ""
        with self._lock:
            inputs = self._inputs(audio, rate)
            if not self._whisper:
                return self._tokenizer.decode(self._model(**inputs).logits[0].argmax(-1))
            most = self._model.config.max_target_positions - _PROMPT_TOKENS
            told = {"language": language, "task": "transcribe"} if language else {}
            tokens = self._model.generate(
                **inputs, **told, num_beams=1, do_sample=False, max_new_tokens=most
            )
            return self._tokenizer.decode(tokens[0], skip_special_tokens=True)

    def _inputs(self, audio: np.ndarray, rate: int) -> Any:
        own = self._features.sampling_rate
        audio = resample(audio, rate, own)
        audio = fit_length(audio, max(len(audio), own // 10))  # convolutions need some length
        options = {"sampling_rate": own, "return_tensors": "pt", "return_attention_mask": True}
        return self._features(audio, **options).to(self._model.device)


def windows(clean: Audio, rate: int) -> Iterator[slice]:
    """Stretches that a recogniser takes whole. Each ends in the best pause of its second half."""
    start = 0
    size = _WINDOW_SECONDS * rate
    pause = int(_PAUSE_SECONDS * rate)
    while len(clean) - start > size:
        energy = np.square(clean[start + size // 2 : start + size][:, 0], dtype=float).cumsum()
        stop = start + size // 2 + int(np.argmin(energy[pause:] - energy[:-pause])) + pause // 2
        yield slice(start, stop)
        start = stop
    yield slice(start, len(clean))


def word_errors(transcript: str, heard: str) -> int:
    """Substitutions, deletions and insertions."""
    import jiwer

    counts = jiwer.process_words(transcript, heard)
    return counts.substitutions + counts.deletions + counts.insertions


def folder_mark(name: str | None) -> str:
    """For a step's cache key: it changes with the files of a recogniser that is a folder."""
    folder = Path(name or "").expanduser()
    if not name or not folder.is_dir():
        return ""
    files = [(path.name, path.stat()) for path in sorted(folder.iterdir()) if path.is_file()]
    return hash_json([[file, facts.st_size, facts.st_mtime_ns] for file, facts in files])


def _load(name: str) -> tuple[Any, Any, Any]:
    """The model, its feature extractor and its tokenizer. None may bring code of its own."""
    folder = Path(name).expanduser()
    if not folder.is_dir() and not re.fullmatch(r"\w[\w.-]*/\w[\w.-]*", name):
        raise StemloomError(
            f"{name}: no such folder. Give the recogniser's folder, or its Hugging Face name, "
            "such as openai/whisper-small."
        )
    import transformers

    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    place = str(folder) if folder.is_dir() else name
    safe = {"trust_remote_code": False, "local_files_only": folder.is_dir()}
    try:
        config = transformers.AutoConfig.from_pretrained(place, **safe)
        kind = (config.architectures or [config.model_type])[0]
        if kind != "WhisperForConditionalGeneration" and not kind.endswith("ForCTC"):
            raise ValueError(f"it is a {kind}")
        auto = "AutoModelForCTC" if kind.endswith("ForCTC") else "AutoModelForSpeechSeq2Seq"
        # A configuration could otherwise name an attention kernel to download.
        model = getattr(transformers, auto).from_pretrained(
            place, dtype=torch.float32, attn_implementation="eager", **safe
        )
        features = transformers.AutoFeatureExtractor.from_pretrained(place, **safe)
        tokenizer = transformers.AutoTokenizer.from_pretrained(place, **safe)
        if len(tokenizer) < config.vocab_size // 2:  # it is made up if its files are missing
            raise ValueError("its tokenizer's files are missing")
        return model, features, tokenizer
    except Exception as error:  # the hub, the files' readers and the models each have their own
        cause = re.split(r"\n|\. ", str(error).strip())[0].rstrip(".")[:200]
        network = "" if folder.is_dir() else ", and check the network"
        raise StemloomError(
            f"{name}: cannot be loaded as a recogniser ({cause}). Name a Whisper or CTC model "
            f"that needs no code of its own{network}."
        ) from error
