"""kubectl, which brings the user's own login to the cluster, with errors in the user's terms."""

import json
import re
import shutil
import subprocess
from dataclasses import dataclass
from typing import Any

from stemloom.support.errors import OutageError, StemloomError

Object = dict[str, Any]  # of the Kubernetes API

NAMESPACE = "kubeflow"  # where a standalone KFP runs its pods
_REQUEST_SECONDS = 60
_AWAY = re.compile(
    "refused|Unable to connect|i/o timeout|deadline exceeded|ServiceUnavailable|unexpected EOF"
)


@dataclass(frozen=True)
class Kubectl:
    namespace: str = NAMESPACE
    context: str | None = None
    kubeconfig: str | None = None

    def command(self, *arguments: str) -> list[str]:
        if not shutil.which("kubectl"):
            raise StemloomError("kubectl is not on PATH. Install it, and log in to your cluster.")
        setting = ["env", f"KUBECONFIG={self.kubeconfig}"] if self.kubeconfig else []
        context = [f"--context={self.context}"] if self.context else []
        return [*setting, "kubectl", *context, *arguments]

    def run(self, *arguments: str, text: str = "") -> str:
        """A command that is not about one namespace. `text` is its input."""
        done = subprocess.run(self.command(*arguments), input=text, capture_output=True, text=True)
        if not done.returncode:
            return done.stdout
        lines = [
            line for line in done.stderr.splitlines() if not re.match(r"[EW]\d{4} |Warn", line)
        ]
        cause = " ".join(" ".join(lines).split()).removeprefix("error: ")[:700]
        if arguments[0] != "kustomize" and _AWAY.search(cause):
            raise OutageError(f"No cluster answers kubectl: {cause}\nCheck 'kubectl version'.")
        raise StemloomError(f"kubectl {arguments[0]}: {cause}")

    def __call__(self, *arguments: str, text: str = "") -> str:
        limits = f"--namespace={self.namespace}", f"--request-timeout={_REQUEST_SECONDS}s"
        return self.run(*arguments, *limits, text=text)

    def find(self, kind: str, name: str) -> Object | None:
        found = self("get", kind, name, "--ignore-not-found", "--output=json")
        return json.loads(found) if found.strip() else None

    def items(self, kinds: str, selector: str = "") -> list[Object]:
        return json.loads(self("get", kinds, f"--selector={selector}", "--output=json"))["items"]

    def patch(self, kind: str, name: str, changes: Object) -> None:
        self("patch", kind, name, "--patch", json.dumps(changes))

    def apply(self, objects: list[Object]) -> None:
        """Each object names its own namespace."""
        listed = {"apiVersion": "v1", "kind": "List", "items": objects}
        self.run("apply", "--filename=-", text=json.dumps(listed))


def name_of(item: Object) -> str:
    return item["metadata"]["name"]
