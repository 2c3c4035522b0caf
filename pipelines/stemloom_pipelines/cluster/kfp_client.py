"""Requests to a Kubeflow server, each with a time-out and with errors in the user's terms."""

import io
import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import kfp
import requests
import urllib3
from kfp_server_api import ApiException

from stemloom.support.errors import OutageError, StemloomError, UsageError
from stemloom_pipelines.cluster.kubectl import NAMESPACE
from stemloom_pipelines.kfp_internals import limit_requests

REQUEST_SECONDS = 60.0
_GREETING_SECONDS = 10.0


@dataclass(frozen=True)
class Target:
    host: str
    experiment: str
    namespace: str | None = None
    token: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if not self.host.startswith(("http://", "https://")) or "@" in self.host:
            raise UsageError("--host: expected http(s)://ADDRESS, with no login in it.")


class Client:
    def __init__(self, target: Target) -> None:
        self.target = target
        self.host = target.host.rstrip("/")
        with self.asking(_GREETING_SECONDS), warnings.catch_warnings(action="ignore"):
            self.health = self.ask("v2beta1/healthz")
            self.client = self._client()

    def ask(self, route: str) -> dict[str, Any]:
        """For what KFP's client does not offer."""
        headers = {"Authorization": f"Bearer {self.target.token}"} if self.target.token else {}
        url = f"{self.host}/apis/{route}"
        reply = requests.get(url, headers=headers, timeout=self._seconds, allow_redirects=False)
        if reply.status_code != 200:
            raise ApiException(reply.status_code, reply.reason)
        return reply.json()

    @contextmanager
    def asking(self, seconds: float = REQUEST_SECONDS) -> Iterator[None]:
        """Every request is made within this, and may take so long."""
        self._seconds = seconds
        try:
            with redirect_stdout(io.StringIO()):  # the client prints links of its own
                yield
        except ApiException as error:
            kind = OutageError if (error.status or 500) >= 500 else StemloomError
            raise kind(f"{self.host}: {_describe(error)}") from None
        except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
            raise OutageError(
                f"{self.host}: no Kubeflow Pipelines server answers ({type(error).__name__}). "
                "Check --host and any port-forward, or see 'stemloom cluster status'."
            ) from None

    def _client(self) -> Any:
        """KFP's client makes a request as it is created, which would have no time-out."""
        health = SimpleNamespace(multi_user=self.health.get("multi_user"))

        class Greeted(kfp.Client):
            def get_kfp_healthz(self, sleep_duration: int = 0) -> Any:
                return health

        namespace = self.target.namespace or NAMESPACE
        client = Greeted(self.host, namespace=namespace, existing_token=self.target.token)
        limit_requests(client, lambda: self._seconds)
        return client


def _describe(error: ApiException) -> str:
    if error.status in (302, 401, 403):
        return f"access refused (HTTP {error.status}). Check the token and --namespace."
    try:
        body = json.loads(error.body)
        cause = body.get("error_message") or body["message"]  # an upload's error has the first
    except (AttributeError, TypeError, ValueError, KeyError):
        cause = error.reason
    words = " ".join(str(cause).split())[:600].rstrip(".")
    return f"HTTP {error.status}, {words}.\nCheck --host, and that it runs KFP 2.17 or later."
