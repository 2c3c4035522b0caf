"""Install Stemloom's servers on a cluster, upgrade them, and remove them."""

import json
import re
import tempfile
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path

from stemloom import __version__
from stemloom.support.errors import StemloomError, UsageError
from stemloom_pipelines.cluster.kubectl import NAMESPACE, Kubectl, Object, name_of
from stemloom_pipelines.cluster.manifests import (
    BASE,
    POLICY_KINDS,
    SECRET_FILES,
    Manifests,
    containers_of,
    overlay_names,
    policy_name,
)
from stemloom_pipelines.cluster.readiness import KFP_SERVERS, SERVERS, wait_until_ready

Say = Callable[[str], None]

_RECORD = "stemloom-install"
_OURS = "app.kubernetes.io/part-of=stemloom"
_KUBEFLOWS = "application-crd-id=kubeflow-pipelines"
_CLAIMS = ("data-stemloom-postgres-0", "data-stemloom-s3-0")
_OLDEST_KUBERNETES = 30  # the minor number. Admission policies came with it.
_NONE = "none"
_STARTED = "started"


@dataclass
class Choices:
    """What an install was given. The cluster keeps them for the next one."""

    overlay: str = BASE
    registry: str = ""
    kubeflow_manifests: str = ""
    kubeflow: str = ""  # the release that Stemloom has applied, "started" or "none"


class Installation:
    """Everything is read and rendered when this is made, and nothing is changed before `apply`."""

    def __init__(self, kubectl: Kubectl, given: dict[str, str], say: Say) -> None:
        """`given` are the fields of `Choices` that the user has set."""
        self.kubectl = kubectl
        self.say = say
        _check_cluster(kubectl, say)
        self.servers = {name_of(each): each for each in kubectl.items("deployments,statefulsets")}
        record = kubectl.find("configmap", _RECORD)
        earlier = record["data"] if record else self._infer_choices(given)
        self.choices = Choices(**earlier | given)
        if given.get("kubeflow") == "":  # it is wanted, and may be there from before
            self.choices.kubeflow = earlier.get("kubeflow", "").replace(_NONE, "")
        with tempfile.TemporaryDirectory() as folder:
            manifests = Manifests(kubectl, Path(folder))
            choices = self.choices
            self.objects = manifests.stemloom(choices.overlay, choices.registry, self._secrets())
            self.release = manifests.kubeflow_release()
            self.patches = manifests.kubeflow_patches()
        self._keep_volume_sizes()
        if not record and "overlay" not in given:
            self._refuse_to_drop_settings()
        self.has_kubeflow = self.choices.kubeflow != _NONE
        outdated = self.choices.kubeflow not in ("", self.release)
        absent = "ml-pipeline" not in self.servers
        self.installs_kubeflow = self.has_kubeflow and (outdated or absent)
        if self.installs_kubeflow and kubectl.namespace != NAMESPACE:
            raise UsageError("--namespace: KFP is installed only in kubeflow. Add --no-kubeflow.")

    def kubeflow_objects(self) -> tuple[list[Object], list[Object]]:
        with tempfile.TemporaryDirectory() as folder:
            return Manifests(self.kubectl, Path(folder)).kubeflow(self.choices.kubeflow_manifests)

    def describe(self) -> str:
        choices = self.choices
        verb = "Upgrade to" if SERVERS[0] in self.servers else "Install"
        images = f", with images from {choices.registry}" if choices.registry else ""
        kubeflow = "Use the KFP that is there." if self.has_kubeflow else "Leave KFP out."
        if self.installs_kubeflow:
            source = choices.kubeflow_manifests or f"release {self.release}"
            kubeflow = f"Install KFP from {source}."
        return (
            f"{verb} Stemloom {__version__} in the namespace {self.kubectl.namespace}, from the "
            f"overlay {choices.overlay}{images}. {kubeflow}"
        )

    def preview(self) -> list[Object]:
        """What `apply` would send, less secret values, and less KFP if that needs a download."""
        objects = self.objects
        if self.installs_kubeflow and self.choices.kubeflow_manifests:
            definitions, servers = self.kubeflow_objects()
            objects = definitions + servers + objects
        return list(map(_without_secrets, objects))

    def apply(self, seconds: float) -> None:
        kubectl = self.kubectl
        definitions, kubeflow = self.kubeflow_objects() if self.installs_kubeflow else ([], [])
        if kubectl.find("namespace", kubectl.namespace):  # it keeps its own labels
            definitions = [item for item in definitions if item["kind"] != "Namespace"]
        elif not definitions:
            kubectl.run("create", "namespace", kubectl.namespace)
        if self.installs_kubeflow:
            self._apply_kubeflow(definitions, kubeflow)
        elif self.has_kubeflow:
            self._adjust_kubeflow()
        self._record()
        self.say("Applying Stemloom's servers.")
        kubectl.apply(self.objects)
        wait_until_ready(kubectl, SERVERS + KFP_SERVERS * self.has_kubeflow, seconds, self.say)
        if self.has_kubeflow:
            self._upload_pipelines()

    def _apply_kubeflow(self, definitions: list[Object], servers: list[Object]) -> None:
        self.say("Applying Kubeflow Pipelines.")
        self.kubectl.apply(definitions)
        self.choices.kubeflow = _STARTED
        self._record()
        kinds = [item for item in definitions if item["kind"] == "CustomResourceDefinition"]
        names = [f"crd/{name_of(item)}" for item in kinds]
        self.kubectl.run("wait", "--for=condition=established", "--timeout=120s", *names)
        self.kubectl.apply(servers)
        self.choices.kubeflow = self.release

    def _adjust_kubeflow(self) -> None:
        """A server that `infra/kubeflow` has set up gets its settings. A team's own is left."""
        if "10001" not in json.dumps(containers_of(self.servers["ml-pipeline"])):
            self.say("note: this KFP is left as it is. docs/cluster.md lists what it should set.")
            return
        for patch in self.patches:
            if name_of(patch) in self.servers:
                self.kubectl.patch("deployment", name_of(patch), {"spec": patch["spec"]})

    def _upload_pipelines(self) -> None:
        """For Kubeflow's pages. It also shows that the server takes them."""
        from stemloom_pipelines.cluster.checks import check_release  # KFP is slow to import
        from stemloom_pipelines.cluster.connection import KFP, SERVICES
        from stemloom_pipelines.cluster.forwarding import Relay
        from stemloom_pipelines.cluster.kfp_client import Target
        from stemloom_pipelines.cluster.kubeflow import Server
        from stemloom_pipelines.compiling import PIPELINES
        from stemloom_pipelines.placement import Cluster

        with Relay(self.kubectl, SERVICES[KFP]) as relay:
            server = Server(Target(relay.url, "stemloom"))
            status, detail, fix = check_release(server)
            detail = detail.replace(relay.url, "The Kubeflow server")
            if status == "failed":
                raise StemloomError(f"{detail}\n{fix}")
            self.say(f"{detail} {fix}".strip())
            if server.health.get("multi_user"):
                self.say("note: it has logins. Try it with 'stemloom doctor --host URL --probe'.")
                return
            for name in PIPELINES:
                server.upload(name, Cluster(self._settings()["STEMLOOM_IMAGE"]))
            self.say("It has taken the pipelines.")

    def _record(self) -> None:
        metadata = {"name": _RECORD, "namespace": self.kubectl.namespace}
        record = {"apiVersion": "v1", "kind": "ConfigMap", "metadata": metadata}
        self.kubectl.apply([record | {"data": asdict(self.choices)}])

    def _secrets(self) -> list[Object]:
        found = [self.kubectl.find("secret", name) for name in SECRET_FILES]
        secrets = [secret for secret in found if secret]
        if "stemloom-server" not in map(name_of, secrets) and self.kubectl.find("pvc", _CLAIMS[0]):
            raise StemloomError(
                f"The volume {_CLAIMS[0]} is there, and the Secret stemloom-server with its "
                "password is not.\nRestore the Secret, or start anew with "
                "'stemloom cluster uninstall --delete-volumes'."
            )
        return secrets

    def _settings(self) -> dict[str, str]:
        maps = {name_of(item): item for item in self.objects if item["kind"] == "ConfigMap"}
        return maps["stemloom"]["data"]

    def _infer_choices(self, given: dict[str, str]) -> dict[str, str]:
        """Of a cluster that was set up with `kubectl apply -k`."""
        if not self.servers.keys() >= set(SERVERS):
            return {}
        serving = containers_of(self.servers["stemloom-serving"])[0]
        mlflow = containers_of(self.servers["stemloom-mlflow"])[0]
        overlay = BASE
        if _volume_size(self.servers["stemloom-s3"]) == "5Gi":
            overlay = "trial"
        elif "nvidia.com/gpu" in serving["resources"].get("limits", {}):
            overlay = "gpu-serving"
        elif "stemloom-cuda" in serving["image"]:
            overlay = "gpu"
        if "overlay" not in given:
            if serving["command"][0] == "mlflow":
                raise _own_overlay("serves through MLflow")
            self.say(
                f"note: the cluster looks like the overlay {overlay}. --overlay names another."
            )
        return {"overlay": overlay, "registry": mlflow["image"].rpartition("/")[0]}

    def _refuse_to_drop_settings(self) -> None:
        found = self.kubectl.find("configmap", "stemloom")
        theirs = found["data"] if found else {}
        ours = self._settings()
        changed = [
            key for key in theirs if key != "STEMLOOM_IMAGE" and theirs[key] != ours.get(key)
        ]
        if theirs and "AWS_ENDPOINT_URL" not in theirs:
            changed.append("AWS_ENDPOINT_URL")
        if changed:
            raise _own_overlay(f"has its own {', '.join(changed)}")

    def _keep_volume_sizes(self) -> None:
        """Kubernetes refuses any change to a StatefulSet's claims."""
        for item in self.objects:
            present = self.servers.get(name_of(item))
            if item["kind"] != "StatefulSet" or not present:
                continue
            if _volume_size(present) != _volume_size(item):
                self.say(
                    f"note: {name_of(item)} keeps its volume of {_volume_size(present)}, where the "
                    f"overlay has {_volume_size(item)}. docs/cluster.md says how to enlarge it."
                )
            item["spec"]["volumeClaimTemplates"] = present["spec"]["volumeClaimTemplates"]


def locate_overlay(overlay: str) -> str:
    """A built-in one's name, or a path that holds in any working folder."""
    return overlay if overlay in overlay_names() else str(Path(overlay).expanduser().absolute())


def uninstall(kubectl: Kubectl, delete_volumes: bool, say: Say) -> None:
    """Volumes stay with the secrets that open them. A KFP goes only if Stemloom installed it."""
    record = kubectl.find("configmap", _RECORD)
    kinds = "deployments,statefulsets,services,configmaps,serviceaccounts,roles,rolebindings"
    kinds += ",networkpolicies"
    if delete_volumes:
        kinds += ",secrets,persistentvolumeclaims"
    namespace = f"--namespace={kubectl.namespace}"
    delete = ("delete", "--cascade=foreground", "--ignore-not-found", namespace)
    kubectl.run(*delete, "cronjobs,jobs", "--selector=stemloom/pipeline")
    if record and record["data"]["kubeflow"] not in ("", _NONE):
        say("Removing the Kubeflow Pipelines that Stemloom installed. Its definitions stay.")
        kubectl.run(*delete, "scheduledworkflows,workflows", "--all")
        kubectl.run(*delete, kinds, f"--selector={_KUBEFLOWS}")
    elif kubectl.find("deployment", "ml-pipeline"):
        say("note: Kubeflow Pipelines stays, with any recurring runs, as it was there before.")
    say("Removing Stemloom's servers.")
    kubectl.run(*delete, kinds, f"--selector={_OURS}")
    kubectl.run(*delete, ",".join(POLICY_KINDS), policy_name(kubectl.namespace))
    if delete_volumes:
        kubectl.run(*delete, "persistentvolumeclaims", *_CLAIMS)
        kubectl.run(*delete, "configmap", _RECORD)


def _check_cluster(kubectl: Kubectl, say: Say) -> None:
    version = json.loads(kubectl("get", "--raw=/version"))
    if int(re.sub(r"\D", "", version["minor"])) < _OLDEST_KUBERNETES:
        raise StemloomError(
            f"The cluster runs Kubernetes {version['gitVersion']}. Upgrade it to "
            f"1.{_OLDEST_KUBERNETES} or later."
        )
    try:
        kubectl("auth", "can-i", "create", "validatingadmissionpolicies")
    except StemloomError as error:
        raise StemloomError("Installing needs the rights of a cluster's administrator.") from error
    default = "storageclass.kubernetes.io/is-default-class"
    marks = [each["metadata"].get("annotations", {}) for each in kubectl.items("storageclasses")]
    if not any(mark.get(default) == "true" for mark in marks):
        say("note: there is no default storage class, so volumes must have been made ahead.")


def _without_secrets(item: Object) -> Object:
    if item["kind"] != "Secret":
        return item
    parts = item.keys() & {"data", "stringData"}
    return item | {part: dict.fromkeys(item[part], "(hidden)") for part in parts}


def _volume_size(stateful_set: Object) -> str:
    claim = stateful_set["spec"]["volumeClaimTemplates"][0]
    return claim["spec"]["resources"]["requests"]["storage"]


def _own_overlay(sign: str) -> UsageError:
    return UsageError(
        f"This cluster {sign}, which an upgrade would undo. Give --overlay the folder of the "
        "overlay that it was installed from."
    )
