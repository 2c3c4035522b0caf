"""Someone with a working folder, a login to the tests' node, and Stemloom's wheel."""

import io
import json
import shlex
import shutil
import zipfile

import boto3
import requests
import soundfile
from botocore.config import Config

from helpers import FALCON, SHARED, stemloom, write_track
from servers import wait_until

SMALL_JOB = ["--job", "--cpu=1", "--memory=4Gi", "--scratch=4Gi"]
_MUSIC = {  # enough for a run, and quick to score
    "train": ["Grants - PunchDrunk", "Night Panther - Fire", "Music Delta - Rock"],
    "valid": ["Music Delta - Hendrix"],
    "test": ["The Easton Ellises - Falcon 69"],
}


class User:
    def __init__(self, folder, packages, login):
        self.folder = folder
        self.login = login
        self.environment = login | {"PYTHONPATH": str(packages)}

    def __call__(self, *arguments, status=0):
        return stemloom(*arguments, cwd=self.folder, status=status, **self.environment)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self("cluster", "disconnect")

    def ask(self, *arguments):
        return json.loads(self(*arguments, "--json").stdout)

    def submit(self, *arguments, status=0):
        return self("submit", *SMALL_JOB, *arguments, status=status)

    @property
    def connection(self):
        words = shlex.split((self.folder / ".stemloom/cluster.env").read_text(), comments=True)
        return dict(word.split("=", 1) for word in words if "=" in word)

    def s3(self, login=None):
        login = login or self.connection
        return boto3.client(
            "s3",
            endpoint_url=self.connection["AWS_ENDPOINT_URL"],
            region_name="us-east-1",
            aws_access_key_id=login["AWS_ACCESS_KEY_ID"],
            aws_secret_access_key=login["AWS_SECRET_ACCESS_KEY"],
            config=Config(retries={"total_max_attempts": 3}),
        )

    def upload(self, folder, prefix):
        s3 = self.s3()
        for path in folder.rglob("*.*"):
            s3.upload_file(str(path), "stemloom", f"{prefix}/{path.relative_to(folder)}")

    def mlflow(self, method, route, login=None, **request):
        """`route` follows /api/2.0/."""
        login = login or self.connection
        name_and_password = login["MLFLOW_TRACKING_USERNAME"], login["MLFLOW_TRACKING_PASSWORD"]
        url = f"{self.connection['MLFLOW_TRACKING_URI']}/api/2.0/{route}"
        return requests.request(method, url, auth=name_and_password, timeout=60, **request)

    def mlflow_runs(self, condition=""):
        name = {"experiment_name": self.connection["MLFLOW_EXPERIMENT_NAME"]}
        experiment = self.mlflow("GET", "mlflow/experiments/get-by-name", params=name).json()
        if experiment.get("error_code") == "RESOURCE_DOES_NOT_EXIST":
            return []
        wanted = {"experiment_ids": [experiment["experiment"]["experiment_id"]]}
        wanted["filter"] = condition
        reply = self.mlflow("POST", "mlflow/runs/search", json=wanted)
        reply.raise_for_status()
        return reply.json().get("runs", [])

    def separate(self, song, model):
        """The stems that the cluster's server gives, once it has taken up this model."""
        url = self.connection["STEMLOOM_SERVER"]
        token = {"Authorization": f"Bearer {self.connection['STEMLOOM_TOKEN']}"}

        def health():
            return requests.get(f"{url}/health", timeout=30)

        wait_until(lambda: health().json()["model"] == model, lambda: health().text)
        reply = requests.post(f"{url}/separate", song.read_bytes(), headers=token, timeout=300)
        assert reply.headers["Stemloom-Model"] == model, reply.text
        stems = zipfile.ZipFile(io.BytesIO(reply.content))
        return {name: soundfile.read(io.BytesIO(stems.read(name)))[0] for name in stems.namelist()}


def write_real_stems(folder):
    """Songs of ../shared. Without it, three parts of the MUSDB18 excerpt that stempeg holds."""
    if SHARED.is_dir():
        for split, songs in _MUSIC.items():
            (folder / split).mkdir()
            for song in songs:
                shutil.copy(SHARED / "music4" / split / f"{song}.stem.mp4", folder / split)
        return folder
    import stempeg  # it needs ffmpeg

    (_, *stems), rate = stempeg.read_stems(str(FALCON))
    for number, split in enumerate(_MUSIC):
        parts = [stem[2 * rate * number :][: 2 * rate] for stem in stems]
        named = dict(zip(["drums", "bass", "other", "vocals"], parts, strict=True))
        write_track(folder / split / f"Falcon {number}", named, rate)
    return folder
