"""The objects that `stemloom cluster install` applies, rendered from a copy of `infra/`."""

import base64
import json
import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import yaml

from stemloom.support.errors import StemloomError, UsageError, nearest
from stemloom.support.files import hash_json
from stemloom_pipelines.cluster.kubectl import Kubectl, Object, name_of

# Each Secret, with the file in base/ from which Kustomize makes it.
SECRET_FILES = {
    "stemloom": "client.env",
    "stemloom-server": "server.env",
    "stemloom-user": "user.env",
    "stemloom-serving": "serving.env",
}
BASE = "base"
POLICY_KINDS = ("ValidatingAdmissionPolicyBinding", "ValidatingAdmissionPolicy")
_OWN_IMAGE = re.compile(r"(?:.*/)?(stemloom(?:-cuda|-mlflow)?[:@].*)")
_KFP_URL = "https://github.com/kubeflow/pipelines//manifests/kustomize/"
_ARGO_URL = "https://github.com/argoproj/argo-workflows/"


def packaged_infra() -> Path:
    """In the wheel, or else in the checkout."""
    package = Path(__file__).parents[1]
    return package / "infra" if (package / "infra").is_dir() else package.parents[1] / "infra"


def overlay_names() -> list[str]:
    return [BASE, *sorted(folder.name for folder in (packaged_infra() / "overlays").iterdir())]


@dataclass(frozen=True)
class Manifests:
    """`folder` is a temporary one, which takes the copy."""

    kubectl: Kubectl
    folder: Path

    @property
    def infra(self) -> Path:
        copy = self.folder / "infra"
        if not copy.exists():
            shutil.copytree(packaged_infra(), copy, ignore=shutil.ignore_patterns("*.env"))
        return copy

    def stemloom(self, overlay: str, registry: str, secrets: list[Object]) -> list[Object]:
        """The cluster's `secrets` keep their values, and only what they lack is made."""
        self._write_secrets(secrets)
        top = {"resources": [f"../{self._overlay(overlay)}"], "namespace": self.kubectl.namespace}
        (self.infra / "chosen").mkdir(exist_ok=True)
        (self.infra / "chosen" / "kustomization.yaml").write_text(json.dumps(top))
        objects = self._render(self.infra / "chosen", f"--overlay {overlay}")
        for item in objects:
            if registry:
                _use_registry(item, registry)
            if item["kind"] in POLICY_KINDS:
                _move_policy(item, self.kubectl.namespace)
            for secret in secrets:
                if item["kind"] == "Secret" and name_of(item) == name_of(secret):
                    item["data"] = secret["data"] | item["data"]
        _restart_on_change(objects)
        return objects

    def kubeflow(self, source: str) -> tuple[list[Object], list[Object]]:
        """What KFP needs across the cluster, and its servers. `source` may be a local copy."""
        parts = [self.infra / "kubeflow" / name for name in ("cluster", "pipelines")]
        if source:
            self._copy_kubeflow(Path(source))
            for part in parts:
                _replace_urls(part / "kustomization.yaml", _KFP_URL, "../local/")
        fix = "Without the internet, give --kubeflow-manifests, or --no-kubeflow."
        if source:
            fix = f"Check that {source} holds Argo's manifests too, as docs/cluster.md says."
        try:
            definitions, servers = (self._render(part, "KFP's manifests") for part in parts)
        except StemloomError as error:
            raise StemloomError(f"{str(error)[:400]}\n{fix}") from error
        return definitions, servers

    def kubeflow_release(self) -> str:
        text = (self.infra / "kubeflow/pipelines/kustomization.yaml").read_text()
        return re.findall(r"\?ref=([\w.]+)", text)[0]

    def kubeflow_patches(self) -> list[Object]:
        """What Stemloom changes in KFP's Deployments."""
        content = yaml.safe_load((self.infra / "kubeflow/pipelines/kustomization.yaml").read_text())
        return [yaml.safe_load(patch["patch"]) for patch in content["patches"]]

    def _write_secrets(self, secrets: list[Object]) -> None:
        for secret in secrets:
            values = {key: base64.b64decode(value) for key, value in secret["data"].items()}
            lines = [b"%s=%s\n" % (k.encode(), v) for k, v in values.items() if b"\n" not in v]
            (self.infra / BASE / SECRET_FILES[name_of(secret)]).write_bytes(b"".join(lines))
        subprocess.run(["sh", self.infra / "make-secrets"], check=True, capture_output=True)

    def _overlay(self, overlay: str) -> str:
        """One of the user's is put beside the others, where ../../base is this release's."""
        if overlay in overlay_names():
            return BASE if overlay == BASE else f"overlays/{overlay}"
        if not any(Path(overlay).glob("[kK]ustomization*")):
            hint = nearest(Path(overlay).name, overlay_names())
            raise UsageError(f"--overlay: {overlay} is no folder with a kustomization.yaml. {hint}")
        shutil.copytree(overlay, self.infra / "overlays" / "own")
        return "overlays/own"

    def _copy_kubeflow(self, source: Path) -> None:
        """KFP's manifests name Argo's by URL, and the source may hold those too."""
        manifests = source / "manifests" / "kustomize"
        manifests = manifests if manifests.is_dir() else source
        if not (manifests / "env" / "platform-agnostic").is_dir():
            raise UsageError(
                f"--kubeflow-manifests: {source} has no env/platform-agnostic. Give a checkout of "
                "kubeflow/pipelines, or its folder manifests/kustomize."
            )
        copy = self.infra / "kubeflow" / "local"
        shutil.copytree(manifests, copy, ignore=shutil.ignore_patterns("argo-workflows"))
        for argo in (source / "argo-workflows", source.parent / "argo-workflows"):
            if argo.is_dir():
                shutil.copytree(argo / "manifests", copy / "argo-workflows" / "manifests")
                for file in copy.glob("third-party/argo/**/kustomization.yaml"):
                    upwards = "../" * len(file.parent.relative_to(copy).parts)
                    _replace_urls(file, _ARGO_URL, f"{upwards}argo-workflows/")
                return

    def _render(self, folder: Path, subject: str) -> list[Object]:
        try:
            text = self.kubectl.run("kustomize", str(folder))
        except StemloomError as error:
            raise StemloomError(f"{subject}: {str(error).replace(str(self.folder), '')}") from error
        return list(filter(None, yaml.safe_load_all(text)))


def containers_of(item: Object) -> list[Object]:
    pod = item.get("spec", {}).get("template", {}).get("spec", {})
    return pod.get("containers", []) + pod.get("initContainers", [])


def _use_registry(item: Object, registry: str) -> None:
    places = [(container, "image") for container in containers_of(item)]
    if item["kind"] == "ConfigMap" and "STEMLOOM_IMAGE" in item["data"]:
        places.append((item["data"], "STEMLOOM_IMAGE"))
    for holder, key in places:
        own = _OWN_IMAGE.fullmatch(holder[key])
        if own:
            holder[key] = f"{registry.rstrip('/')}/{own[1]}"


def policy_name(namespace: str) -> str:
    """Policies belong to the whole cluster, which may hold Stemloom in several namespaces."""
    return f"stemloom-users-{namespace}"


def _move_policy(item: Object, namespace: str) -> None:
    item["metadata"]["name"] = policy_name(namespace)
    spec = item["spec"]
    if "policyName" in spec:
        spec["policyName"] = policy_name(namespace)
        selector = spec["matchResources"]["namespaceSelector"]
        selector["matchLabels"]["kubernetes.io/metadata.name"] = namespace


def _restart_on_change(objects: list[Object]) -> None:
    """A server reads its settings at its start. PostgreSQL's password stays as it first was."""
    settings = [item.get("data") for item in objects if item["kind"] in ("ConfigMap", "Secret")]
    for item in objects:
        if containers_of(item) and name_of(item) != "stemloom-postgres":
            metadata = item["spec"]["template"].setdefault("metadata", {})
            metadata.setdefault("annotations", {})["stemloom/settings"] = hash_json(settings)[:16]


def _replace_urls(file: Path, start: str, local: str) -> None:
    pattern = re.escape(start) + r"([^?\s]*)\S*"
    file.write_text(re.sub(pattern, local + r"\1", file.read_text()))
