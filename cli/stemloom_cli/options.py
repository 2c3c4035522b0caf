"""Flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Context, Option

from stemloom.support.errors import UsageError
from stemloom.support.limits import MAX_NOTE

Data = Annotated[
    list[str] | None,
    Option(
        metavar="DIR",
        help="A folder, a zip file, an s3:// prefix, demo or musdb18-preview; or a path in "
        "--data-repo. Repeat it to join datasets.",
    ),
]
Sources = Annotated[
    Path | None,
    Option(metavar="FILE", help="A sources.yaml, which says which files make each source."),
]
DataRepo = Annotated[str | None, Option(help="The DVC repository that holds --data.")]
DataRev = Annotated[str | None, Option(help="Its branch, tag or commit.  [default: HEAD]")]
MovedData = Annotated[
    list[str] | None,
    Option(metavar="DIR", help="Where the model's data is now, if it has moved. Repeatable."),
]
Recipe = Annotated[
    str | None,
    Option(
        help="The system to train. For music, choose bandsplit. "
        "'stemloom recipes' lists them all.  [default: blend]"
    ),
]
Preset = Annotated[str | None, Option(help="Its size: quick, cpu or paper.  [default: cpu]")]
Start = Annotated[
    list[str] | None,
    Option(
        "--from",
        metavar="MODEL",
        help="Start from this bundle folder or models:/ URI. Repeat it to blend several.",
    ),
]
ParamsFile = Annotated[
    Path | None, Option("--params", help="A parameter file.  [default: params.yaml, if present]")
]
Assignments = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Set a parameter. Repeatable.")
]
TrainSeconds = Annotated[
    float | None,
    Option(help="Wall-clock time for training all the networks together. With --from it may be 0."),
]
Model = Annotated[str, Option(help="A bundle folder, or models:/NAME@production.")]
Device = Annotated[str, Option(help="auto, cpu or cuda.")]
ModelName = Annotated[str, Option("--name", help="The registered model.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object on standard output.")]
References = Annotated[Path, Option(help="The true stems: a dataset, a split or one track.")]
Only = Annotated[
    list[str] | None,
    Option(metavar="STEM", help="Write only this source, accompaniment or no_SOURCE. Repeatable."),
]
StemFormat = Annotated[str, Option("--format", help="wav, flac or mp3.")]
BitDepth = Annotated[
    int | None, Option(help="16, 24 or 32, which is float.  [default: 32; for FLAC 24]")
]
BitRate = Annotated[int | None, Option(help="Of MP3, in kbit/s.  [default: the highest]")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace stems that differ.")]
Sweep = Annotated[
    list[str] | None,
    Option(
        metavar="KEY=V1,V2",
        help="Train a model for each value. Repeat it for a grid. With --trials, KEY=LOW..HIGH "
        "is a range to search.",
    ),
]
Trials = Annotated[
    int | None, Option(min=1, help="Let Optuna propose so many trials, and register the best.")
]
Exclude = Annotated[
    Path | None,
    Option(metavar="CSV", help="Stems not to train on, as 'stemloom data audit' lists them."),
]


def _short(note: str | None) -> str | None:
    if note and len(note) > MAX_NOTE:
        raise UsageError(f"--note: is longer than {MAX_NOTE} characters. Shorten it.")
    return note


NoteText = Annotated[
    str | None, Option("--note", metavar="TEXT", callback=_short, help="Say why, for the record.")
]
OnlyModel = Annotated[
    str | None,
    Option("--name", help="The registered model.  [default: the only one, or separator]"),
]
Focus = Annotated[
    list[str] | None,
    Option(metavar="SOURCE", help="A source that counts. Repeatable.  [default: the runs' focus]"),
]
Tags = Annotated[
    Path | None,
    Option(
        "--tags", "--genres", metavar="CSV", help="A table of tracks, whose columns give slices."
    ),
]
Promote = Annotated[bool, Option("--promote", help="Promote the model if it passes the gate.")]
Image = Annotated[str | None, Option(help="The container image.  [default: stemloom:<version>]")]
Host = Annotated[
    str | None,
    Option(
        envvar="KF_PIPELINES_ENDPOINT",
        help="The KFP server's URL.  [default: that of 'stemloom cluster connect']",
    ),
]
Timeout = Annotated[
    float | None, Option(min=0, metavar="SECONDS", help="Stop waiting then; the run goes on.")
]
Namespace = Annotated[
    str | None, Option(help="Your namespace on a multi-user server, or that of Jobs.")
]
Token = Annotated[
    str | None,
    Option(envvar="STEMLOOM_KFP_TOKEN", help="A bearer token; prefer STEMLOOM_KFP_TOKEN."),
]
Experiment = Annotated[str, Option(help="The KFP experiment.")]
TaskImage = Annotated[
    str | None,
    Option(
        envvar="STEMLOOM_IMAGE",
        help="The image of every task, or STEMLOOM_IMAGE.  "
        "[default: the cluster's; else stemloom:<version>, or stemloom-cuda:<version>]",
    ),
]
Cpu = Annotated[int, Option(min=1, help="Cores for each heavy task.")]
Memory = Annotated[str, Option(help="Memory for each heavy task.")]
Gpus = Annotated[int, Option(min=0, help="GPUs for each task that trains, or separates --songs.")]
Tolerate = Annotated[
    list[str] | None, Option(metavar="KEY", help="Tolerate nodes with this taint. Repeatable.")
]
Scratch = Annotated[str, Option(metavar="SIZE", help="Disk space for each heavy task.")]
SharedVolume = Annotated[
    str | None,
    Option(metavar="PVC", help="Keep prepared tracks on this ReadWriteMany claim, not in S3."),
]
ParallelTrials = Annotated[int, Option(min=1, help="Trials of a sweep that run at once.")]


def given(context: Context, *names: str) -> list[str]:
    """Of these parameters, the flags that the user typed."""
    sources = {name: context.get_parameter_source(name) for name in names}
    typed = {name for name, source in sources.items() if source and source.name == "COMMANDLINE"}
    return [parameter.opts[0] for parameter in context.command.params if parameter.name in typed]


def refuse_unused(context: Context, needed: str, *names: str) -> None:
    """No flag is ignored in silence. These have no effect without the flag `needed`."""
    flags = given(context, *names)
    if flags:
        raise UsageError(f"{flags[0]} has no effect without {needed}. Add that, or leave it out.")
