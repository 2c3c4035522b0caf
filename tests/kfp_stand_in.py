"""A stand-in for the KFP API server. It runs nothing, but holds requests to KFP's own models."""

import base64
import json
import re
import threading
import uuid
from email.parser import BytesParser
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import kfp_server_api
import yaml
from google.protobuf.json_format import ParseDict
from kfp.kubernetes.kubernetes_executor_config_pb2 import KubernetesExecutorConfig
from kfp.pipeline_spec.pipeline_spec_pb2 import ParameterType, PipelineSpec, PlatformSpec

TOKEN = "the-right-token"
SCALARS = {"str": str, "bool": bool, "int": int, "datetime": str, "object": object}
TYPES = {ParameterType.STRING: str, ParameterType.BOOLEAN: bool, ParameterType.NUMBER_INTEGER: int}


# Argo's nodes of a run with one task. KFP lists a node's id only among its parent's children.
NODES = {"root": ["run-1"], "task-driver": ["run-2"], "task": ["run-3"], "executor": []}
POD = "run-3"
CREATED = "2026-01-02T03:04:05Z"


def validate(value, kind):
    """Check JSON against a type of kfp_server_api: no unknown field, no wrong type."""
    if kind in SCALARS:
        assert isinstance(value, SCALARS[kind]), f"{value!r} is no {kind}"
    elif inner := re.fullmatch(r"list\[(.*)\]|dict[(\[]str, (.*)[)\]]", kind):
        for item in value if inner[1] else value.values():
            validate(item, inner[1] or inner[2])
    elif hasattr(model := getattr(kfp_server_api, kind), "allowable_values"):
        assert value in model.allowable_values, f"{value!r} is no {kind}"
    else:
        types = {key: model.openapi_types[name] for name, key in model.attribute_map.items()}
        for key, item in value.items():
            # An int64 is a string in the models, and protobuf's JSON takes a number as well.
            validate(str(int(item)) if key == "max_concurrency" else item, types[key])


def parse_pipeline(pipeline_spec, platform_spec):
    ParseDict(platform_spec, PlatformSpec())
    for pod in platform_spec["platforms"]["kubernetes"]["deploymentSpec"]["executors"].values():
        ParseDict(pod, KubernetesExecutorConfig())
    return ParseDict(pipeline_spec, PipelineSpec())


class StandIn(ThreadingHTTPServer):
    def __init__(self, port=0, token=TOKEN):
        super().__init__(("127.0.0.1", port), Handler)
        self.token = token
        self.url = f"http://127.0.0.1:{self.server_port}"
        kinds = ("pipelines", "pipeline_versions", "experiments", "runs", "recurringruns")
        self.stored = {kind: [] for kind in kinds}
        self.specs = {}
        self.states = ["RUNNING", "SUCCEEDED"]  # poll by poll; None drops the connection
        self.health = {"multi_user": bool(token), "tag_name": "2.17.0"}
        self.log = None  # what Argo has archived of the task's pod
        self.deleted = []
        self.refusal = None  # what it says to an upload
        self.hanging = None  # the start of the routes that get no answer
        self.closed = threading.Event()
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *details):
        self.closed.set()
        self.shutdown()
        super().__exit__(*details)

    def get(self, route, query):
        if route == "healthz":
            return self.health
        if read := re.fullmatch(r"runs/[^/]+/nodes/([^/]+)/artifacts/main-logs:read", route):
            assert read[1] == POD and self.log is not None, "not found"
            return {"data": base64.b64encode(self.log.encode()).decode()}
        if route in ("runs", "recurringruns"):
            assert query["sort_by"] == "created_at desc"
            wanted = [r for r in self.stored[route] if r["experiment_id"] == query["experiment_id"]]
            if route == "runs":
                return {"runs": [run | {"state": self.states[0]} for run in wanted]}
            return {"recurringRuns": [{"status": "ENABLED"} | run for run in wanted]}
        if route.endswith("/versions") and "filter" not in query:
            versions = self.stored["pipeline_versions"]
            return {"pipeline_versions": [v for v in versions if v["pipeline_id"] in route]}
        if route.startswith("runs/"):
            state = self.states.pop(0) if len(self.states) > 1 else self.states[0]
            if state is None:
                raise ConnectionAbortedError
            tasks = [
                {"display_name": name, "child_tasks": [{"pod_name": child} for child in children]}
                for name, children in NODES.items()
            ]
            run = {"run_id": route.removeprefix("runs/"), "state": state}
            validate(run := run | {"run_details": {"task_details": tasks}}, "V2beta1Run")
            return run
        if route == "experiments" and "filter" not in query:
            return {route: self.stored[route]}
        kind = "pipeline_versions" if route.endswith("/versions") else route
        (wanted,) = json.loads(query["filter"])["predicates"]
        assert (wanted["key"], wanted["operation"]) in [("display_name", o) for o in (1, "EQUALS")]
        return {kind: [x for x in self.stored[kind] if x["display_name"] == wanted["stringValue"]]}

    def post(self, route, query, body):
        if route.startswith("pipelines/upload"):
            return self.upload(route, query, body)
        if action := re.fullmatch(r"(runs|recurringruns)/(.+):(terminate|enable|disable)", route):
            run = self.find(action[1], action[2])
            if action[3] == "terminate":
                self.states = ["CANCELING", "FAILED"]
            else:
                run["status"] = f"{action[3].upper()}D"
            return {}
        content = json.loads(body)
        model, key = {
            "experiments": ("V2beta1Experiment", "experiment_id"),
            "runs": ("V2beta1Run", "run_id"),
            "recurringruns": ("V2beta1RecurringRun", "recurring_run_id"),
        }[route]
        validate(content, model)
        if route != "experiments":
            self.check_run(content)
        return self.keep(route, key, content)

    def delete(self, route, query):
        *_, kind, identity = route.replace("/versions/", "/pipeline_versions/").split("/")
        found = self.find(kind, identity)
        if kind == "pipelines":
            versions = self.stored["pipeline_versions"]
            assert identity not in [version["pipeline_id"] for version in versions], "not empty"
        self.stored[kind].remove(found)
        self.deleted += [found] * (kind == "runs")
        return {}

    def find(self, kind, identity):
        (found,) = [each for each in self.stored[kind] if identity in each.values()]
        return found

    def upload(self, route, query, body):
        assert not self.refusal, self.refusal
        spec = parse_pipeline(*yaml.safe_load_all(body))
        named = {"display_name": query["name"], "namespace": query.get("namespace")}
        if route.endswith("upload"):
            pipeline = self.keep("pipelines", "pipeline_id", named)
            self.keep("pipeline_versions", "pipeline_version_id", pipeline)  # its first
            return pipeline
        assert query["name"] not in [v["display_name"] for v in self.stored["pipeline_versions"]]
        named["pipeline_id"] = query["pipelineid"]
        version = self.keep("pipeline_versions", "pipeline_version_id", named)
        self.specs[query["pipelineid"], version["pipeline_version_id"]] = spec
        return version

    def check_run(self, run):
        assert run["experiment_id"] in [e["experiment_id"] for e in self.stored["experiments"]]
        if reference := run.get("pipeline_version_reference"):
            spec = self.specs[reference["pipeline_id"], reference["pipeline_version_id"]]
        else:
            spec = parse_pipeline(**run["pipeline_spec"])
        inputs, given = spec.root.input_definitions.parameters, run["runtime_config"]["parameters"]
        required = {name for name, parameter in inputs.items() if not parameter.is_optional}
        assert required <= set(given) <= set(inputs), "the arguments do not fit the pipeline"
        for name, value in given.items():
            assert type(value) is TYPES[inputs[name].parameter_type], name

    def keep(self, kind, key, content):
        self.stored[kind].append(content | {key: str(uuid.uuid4()), "created_at": CREATED})
        return self.stored[kind][-1]


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.answer(self.server.get)

    def do_DELETE(self):
        self.answer(self.server.delete)

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"] or 0))
        if (kind := self.headers["Content-Type"] or "").startswith("multipart/"):
            form = BytesParser().parsebytes(f"Content-Type: {kind}\n\n".encode() + body)
            body = form.get_payload(0).get_payload(decode=True)
        self.answer(self.server.post, body)

    def answer(self, respond, *body):
        url = urlsplit(self.path)
        route = url.path.removeprefix("/apis/v2beta1/")
        if self.server.hanging and route.startswith(self.server.hanging):
            self.server.closed.wait()
            return
        token = self.server.token
        if token and route != "healthz" and self.headers["Authorization"] != f"Bearer {token}":
            status, reply = 401, {"message": "invalid token"}
        else:
            try:
                status, reply = 200, respond(route, dict(parse_qsl(url.query)), *body)
            except ConnectionAbortedError:
                return
            except Exception as error:
                status, reply = (
                    400,
                    {"error_message" if "upload" in route else "message": repr(error)},
                )
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(reply).encode())

    def log_message(self, *arguments):
        pass
