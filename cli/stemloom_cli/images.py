"""The image in which a cluster's tasks run."""

from stemloom import __version__


def task_image(chosen: str | None, gpus: int) -> str:
    """`chosen` is --image, or else the STEMLOOM_IMAGE that an overlay publishes."""
    from stemloom_cli.display import note

    if not chosen:
        return f"{'stemloom-cuda' if gpus else 'stemloom'}:{__version__}"
    name = chosen.rpartition("/")[2]
    if gpus and name.partition("@")[0].partition(":")[0] == "stemloom" and "cuda" not in name:
        note(
            f"{chosen} is named like the CPU image. If its torch lacks CUDA, the GPU tasks will "
            "fail: give --image the one that 'make cuda-image' builds."
        )
    return chosen
