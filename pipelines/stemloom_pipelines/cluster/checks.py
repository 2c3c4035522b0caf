"""Whether a Kubeflow server takes our login and our pipelines, and can run a training."""

import re
from collections.abc import Callable, Iterator

from stemloom.health.findings import Finding, explained
from stemloom.support.errors import StemloomError
from stemloom_pipelines.cluster.kfp_client import Target
from stemloom_pipelines.cluster.kubeflow import Server
from stemloom_pipelines.cluster.probe import run_probe
from stemloom_pipelines.placement import Cluster

OLDEST = (2, 17)  # the tests hold every pipeline against this release's schema


def check_cluster(
    target: Target, probe: Cluster | None, seconds: float, say: Callable[[str], None]
) -> Iterator[tuple[str, Finding]]:
    """With `probe`, the checks also run in a pod that is placed so, and may take `seconds`."""
    try:
        server = Server(target)
        with server.asking(10):  # anyone may ask for its health, so that proves no login
            server.client.list_experiments(page_size=1, namespace=target.namespace)
    except StemloomError as error:
        yield "kfp", explained(error)
        if probe:
            yield "probe", Finding("skipped", "It needs the server.")
        return
    yield "kfp", check_release(server)
    try:
        server.try_pipelines(probe or Cluster())
    except StemloomError as error:
        yield "upload", explained(error)
    else:
        yield "upload", Finding("ok", "The server takes all the pipelines.")
    if probe:
        try:
            yield from run_probe(server, probe, seconds, say)
        except StemloomError as error:
            yield "probe", explained(error)


def check_release(server: Server) -> Finding:
    # The UI answers in the API server's place, under a name of its own.
    tag = server.health.get("tag_name") or server.health.get("apiServerTagName") or ""
    release = re.match(r"v?(\d+)\.(\d+)", tag)
    needed = "KFP {}.{} or later".format(*OLDEST)
    if not release:
        detail = f"{server.host} does not tell its release."
        return Finding("warning", detail, f"Make sure that it runs {needed}.")
    detail = f"{server.host} runs KFP {tag}."
    if (int(release[1]), int(release[2])) < OLDEST:
        detail += " It may refuse the pipelines, or drop a task's GPUs or volumes."
        return Finding("failed", detail, f"Upgrade it to {needed}, or use 'submit --job'.")
    if int(release[1]) > OLDEST[0]:
        return Finding("warning", detail, "Try --probe before a long run.")
    return Finding("ok", detail)
