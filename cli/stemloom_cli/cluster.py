"""stemloom cluster"""

from pathlib import Path
from typing import Annotated

from typer import Option, Typer

from stemloom.support.errors import StemloomError, UsageError
from stemloom_cli.options import AsJson
from stemloom_pipelines.cluster.kubectl import NAMESPACE, Kubectl

cluster = Typer(
    help="Install Stemloom on Kubernetes, and connect to it.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

Namespace = Annotated[str | None, Option(help="Stemloom's namespace.  [default: kubeflow]")]
KubeContext = Annotated[
    str | None, Option("--context", help="kubectl's context.  [default: its current one]")
]


@cluster.command()
def install(
    overlay: Annotated[
        str | None,
        Option(help="base, trial, gpu, gpu-serving, or a folder of your own.  [default: base]"),
    ] = None,
    registry: Annotated[
        str | None, Option(help="Where Stemloom's images are, such as example.com/team.")
    ] = None,
    kubeflow: Annotated[
        bool | None,
        Option("--kubeflow/--no-kubeflow", help="Without Kubeflow, runs need 'submit --job'."),
    ] = None,
    kubeflow_manifests: Annotated[
        Path | None, Option(metavar="DIR", help="A local copy of KFP's manifests.")
    ] = None,
    timeout: Annotated[
        float, Option(min=0, metavar="SECONDS", help="How long to wait for the servers.")
    ] = 900,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Print what would be applied, and change nothing.")
    ] = False,
    namespace: Namespace = None,
    context: KubeContext = None,
) -> None:
    """Install or upgrade KFP, MLflow, PostgreSQL, S3 and the model server.

    The cluster remembers --overlay, --registry and the choice of Kubeflow for the next time.
    """
    import yaml

    from stemloom_pipelines.cluster.install import Installation, locate_overlay
    from stemloom_pipelines.display import say

    if kubeflow_manifests and kubeflow is False:
        raise UsageError("--kubeflow-manifests has no effect with --no-kubeflow. Leave one out.")
    given = {}
    if overlay:
        given["overlay"] = locate_overlay(overlay)
    if registry is not None:
        given["registry"] = registry
    if kubeflow_manifests:
        given["kubeflow_manifests"] = str(kubeflow_manifests.expanduser().absolute())
    if kubeflow is not None or kubeflow_manifests:
        given["kubeflow"] = "none" if kubeflow is False else ""
    installation = Installation(Kubectl(namespace or NAMESPACE, context), given, say)
    say(installation.describe())
    if dry_run:
        print(yaml.safe_dump_all(installation.preview(), sort_keys=False), end="")
        return
    installation.apply(timeout)
    flags = f" --namespace {namespace}" if namespace else ""
    flags += f" --context {context}" if context else ""
    print(f"Stemloom is ready. Next: stemloom cluster connect{flags}")


@cluster.command()
def status(
    namespace: Namespace = None, context: KubeContext = None, as_json: AsJson = False
) -> None:
    """Show whether each server is ready, and why if it is not."""
    from stemloom_pipelines.cluster.connection import connected_kubectl
    from stemloom_pipelines.cluster.readiness import KFP_SERVERS, SERVERS, workloads
    from stemloom_pipelines.display import print_json, print_table

    kubectl = connected_kubectl(namespace, context)
    found = workloads(kubectl, SERVERS + KFP_SERVERS)
    if not any(each.name in SERVERS for each in found):
        raise StemloomError(
            f"The namespace {kubectl.namespace} has no Stemloom. Run 'stemloom cluster install'."
        )
    waiting = [each.name for each in found if not each.ready]
    if as_json:
        fields = ("name", "ready", "image", "cause")
        servers = [{field: getattr(each, field) for field in fields} for each in found]
        print_json({"ready": not waiting, "servers": servers})
    else:
        rows = [[w.name, w.image, "ready" if w.ready else w.cause or "starting"] for w in found]
        title = f"Servers in the namespace {kubectl.namespace}"
        print_table(title, [["server", "image", "state"], *rows], numbers=False)
    if waiting:
        raise StemloomError(f"Not ready: {', '.join(waiting)}.")


@cluster.command()
def connect(namespace: Namespace = None, context: KubeContext = None) -> None:
    """Make the commands in this folder use the cluster's servers."""
    from stemloom.tracking.names import KFP_UI_VARIABLE
    from stemloom_pipelines.cluster import connection
    from stemloom_pipelines.display import print_table

    variables = connection.connect(Kubectl(namespace or NAMESPACE, context))
    titles = {
        connection.MLFLOW: "MLflow",
        KFP_UI_VARIABLE: "Kubeflow",
        connection.S3: "S3",
        connection.MODEL_SERVER: "model server",
    }
    rows = [[title, variables[name]] for name, title in titles.items() if name in variables]
    print_table("Connected", [["server", "address"], *rows], numbers=False)
    file = connection.connection_file()
    print(f"\nYour logins are in {file}, which other programs can read as a shell script.")
    if connection.KFP not in variables:
        print("The cluster has no Kubeflow, so start runs with 'stemloom submit --job'.")


@cluster.command()
def disconnect() -> None:
    """Close the ports, and return to the state folder's own runs and models."""
    from stemloom_pipelines.cluster import connection

    was_connected = connection.read_connection() and connection.disconnect()
    print("Disconnected." if was_connected else "There was no connection.")


@cluster.command()
def uninstall(
    delete_volumes: Annotated[
        bool, Option("--delete-volumes", help="Also delete all runs, models, data and secrets.")
    ] = False,
    namespace: Namespace = None,
    context: KubeContext = None,
) -> None:
    """Remove the servers, and keep their volumes and secrets."""
    from stemloom_pipelines.cluster import install
    from stemloom_pipelines.display import say

    install.uninstall(Kubectl(namespace or NAMESPACE, context), delete_volumes, say)
    if delete_volumes:
        print("Stemloom is removed, with its volumes and secrets.")
    else:
        print("Stemloom is removed. Its volumes and secrets stay, for 'stemloom cluster install'.")
