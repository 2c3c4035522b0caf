"""A streaming ONNX file beside GTCRN's: scores on noisy speech, and the cost on one thread.

    python benchmarks/live.py live.onnx gtcrn_simple.onnx calls/test

GTCRN's file is stream/onnx_models/gtcrn_simple.onnx in github.com/Xiaobin-Rong/gtcrn. It takes
spectra, and its transforms are not timed. Ours are part of the file. The folder has a folder per
call, with speech.wav and noise.wav in mono at 16 kHz. The two take turns, call by call.
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np
import onnxruntime
import soundfile
import torch

from stemloom.evaluation.paired import mean_interval
from stemloom.exchange.export.streaming import run_stream
from stemloom.metrics.intelligibility import stoi
from stemloom.metrics.quality import pesq

RATE = 16_000
_STFT = {"n_fft": 512, "hop_length": 256, "window": torch.hann_window(512).sqrt()}


def on_one_thread(path: Path) -> onnxruntime.InferenceSession:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    return onnxruntime.InferenceSession(path, options, ["CPUExecutionProvider"])


def ours(session: onnxruntime.InferenceSession, noisy: np.ndarray) -> tuple[np.ndarray, float]:
    sources = json.loads(session.get_modelmeta().custom_metadata_map["sources"])
    start = time.perf_counter()
    stems = run_stream(session, noisy[None])
    return stems[sources.index("speech"), 0], time.perf_counter() - start


def gtcrn(session: onnxruntime.InferenceSession, noisy: np.ndarray) -> tuple[np.ndarray, float]:
    spectrum = torch.view_as_real(torch.stft(torch.from_numpy(noisy), **_STFT, return_complex=True))
    frames = [frame.contiguous().numpy() for frame in spectrum[None].split(1, 2)]
    names = [each.name for each in session.get_inputs()]
    caches = [np.zeros(each.shape, np.float32) for each in session.get_inputs()[1:]]
    cleaned = []
    start = time.perf_counter()
    for frame in frames:
        result, *caches = session.run(None, dict(zip(names, [frame, *caches], strict=True)))
        cleaned.append(result)
    seconds = time.perf_counter() - start
    spectrum = torch.view_as_complex(torch.from_numpy(np.concatenate(cleaned, 2)[0]))
    return torch.istft(spectrum, **_STFT, length=len(noisy)).numpy(), seconds


def si_sdr(clean: np.ndarray, estimate: np.ndarray) -> float:
    target = clean * (clean @ estimate) / (clean @ clean)
    return float(10 * np.log10(np.square(target).sum() / np.square(estimate - target).sum()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("model", "gtcrn", "calls"):
        parser.add_argument(name, type=Path)
    given = parser.parse_args()
    torch.set_num_threads(1)
    sessions = on_one_thread(given.model), on_one_thread(given.gtcrn)
    rows = {"noisy": [], "live": [], "GTCRN": []}
    for folder in sorted(given.calls.iterdir()):
        clean, noise = (
            soundfile.read(folder / f"{x}.wav", dtype="float32")[0] for x in ("speech", "noise")
        )
        noisy = clean + noise
        results = (noisy, 0), ours(sessions[0], noisy), gtcrn(sessions[1], noisy)
        for own, (heard, seconds) in zip(rows.values(), results, strict=True):
            pair = clean[:, None], heard[:, None], RATE
            own.append([si_sdr(clean, heard), pesq(*pair), stoi(*pair), seconds, len(clean) / RATE])
    print("system  SI-SDR  PESQ   STOI  ms for a second")
    for name, own in rows.items():
        decibels, quality, clarity, seconds, duration = np.mean(own, 0)
        cost = 1000 * seconds / duration
        print(f"{name:6}  {decibels:6.2f}  {quality:.2f}  {clarity:.3f}  {cost:.1f}")
    gains = (np.array(rows["live"]) - rows["GTCRN"])[:, 0]
    low, high = mean_interval(gains)
    print(
        f"live less GTCRN on {len(gains)} calls: {gains.mean():+.2f} dB [{low:+.2f}, {high:+.2f}]"
    )


if __name__ == "__main__":
    main()
