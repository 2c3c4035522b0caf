"""stemloom doctor"""

from typing import Annotated

from typer import Context, Option

from stemloom.support.errors import StemloomError
from stemloom_cli import options
from stemloom_pipelines.requests import cluster_of

_OF_THE_PROBE = "image cpu memory gpus tolerate scratch shared_volume timeout experiment"


def doctor(
    context: Context,
    host: options.Host = None,
    namespace: options.Namespace = None,
    token: options.Token = None,
    probe: Annotated[
        bool, Option("--probe", help="Also run the checks in a pod, placed as a training is.")
    ] = False,
    timeout: Annotated[
        float, Option(min=0, metavar="SECONDS", help="How long to wait for the probe.")
    ] = 300,
    experiment: options.Experiment = "stemloom",
    image: options.TaskImage = None,
    cpu: options.Cpu = 2,
    memory: options.Memory = "8Gi",
    gpus: options.Gpus = 0,
    tolerate: options.Tolerate = None,
    scratch: options.Scratch = "40Gi",
    shared_volume: options.SharedVolume = None,
    as_json: options.AsJson = False,
) -> None:
    """Check what a long run depends on, and name each fix."""
    if not host:
        options.refuse_unused(context, "--host", "probe", "namespace", "token")
    if not probe:
        options.refuse_unused(context, "--probe", *_OF_THE_PROBE.split())
    from stemloom.health.checkup import check_machine
    from stemloom_pipelines.display import plain, print_json, say

    places = {"machine": check_machine()}
    if host:
        from stemloom_pipelines.cluster.checks import check_cluster
        from stemloom_pipelines.cluster.kfp_client import Target

        cluster = cluster_of(context.params) if probe else None
        target = Target(host, experiment, namespace, token)
        places["cluster"] = check_cluster(target, cluster, timeout, say)
    checks = []
    for place, findings in places.items():
        if not as_json:
            print("On this machine" if place == "machine" else "\nOn the cluster", flush=True)
        for name, finding in findings:  # each is shown as soon as it is known
            checks.append({"place": place, "name": name, **finding._asdict()})
            if not as_json:
                fix = f"\n{'':20}Fix: {finding.fix}" if finding.fix else ""
                print(plain(f"  {finding.status:<9}{name:<9}{finding.detail}{fix}"), flush=True)
    failed = [f"{c['name']} ({c['place']})" for c in checks if c["status"] == "failed"]
    if as_json:
        print_json({"ok": not failed, "checks": checks})
    if failed:
        raise StemloomError(f"These checks failed: {', '.join(failed)}. Each names its fix.")
