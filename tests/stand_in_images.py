"""Images that no registry can give the tests' node, made from this machine's programs."""

import re
import shutil
from pathlib import Path

from helpers import ROOT, shell
from node import PAUSE
from servers import BASE, manifest_container, program
from stemloom import __version__

EARLIER = "0.1.0"

# What the official image's entry point does, trust on loopback included.
_POSTGRES = """#!/bin/sh
set -e
if [ ! -s "$PGDATA/PG_VERSION" ]; then
  printf %s "$POSTGRES_PASSWORD" >/tmp/password
  initdb --username "$POSTGRES_USER" --pwfile /tmp/password --no-sync
  echo "host all all all scram-sha-256" >>"$PGDATA/pg_hba.conf"
  echo "CREATE DATABASE $POSTGRES_USER" | postgres --single postgres
fi
chmod 700 "$PGDATA"
exec postgres -c 'listen_addresses=*'
"""
# conda-forge's SeaweedFS is older than the manifests' image, and lacks one of its flags.
_WEED = """#!/bin/sh
for argument; do shift; [ "$argument" = -s3.port.lance=0 ] || set -- "$@" "$argument"; done
exec /opt/weed "$@"
"""


def build_stand_ins(folder, docker):
    """The pause image, PostgreSQL and SeaweedFS, under the manifests' names. Returns those."""
    postgres = max(Path("/usr/lib/postgresql").glob("*/bin"))
    folder.mkdir(exist_ok=True)
    files = folder / "postgres"
    for tree in (postgres.parent, Path("/usr/share/postgresql"), Path("/usr/share/zoneinfo")):
        shutil.copytree(tree, files / tree.relative_to("/"), ignore=shutil.ignore_patterns("*jit*"))
    programs = [postgres / name for name in ("postgres", "initdb", "pg_isready", "psql")]
    (files / "opt/lib").mkdir(parents=True)
    for library in set(re.findall(r"=> (/\S+)", shell("ldd", *programs, cwd=folder))):
        if not re.search(r"/lib(c|m|resolv)\.so", library):
            shutil.copy(library, files / "opt/lib")
    _script(files / "opt/start", _POSTGRES)
    shutil.copy(program("catatonit"), folder)
    shutil.copy(program("weed"), folder / "weed-program")
    _script(folder / "weed", _WEED)
    dockerfiles = {
        PAUSE: 'FROM scratch\nCOPY catatonit /\nENTRYPOINT ["/catatonit", "-P"]',
        manifest_container("s3")["image"]: (
            f"FROM {BASE}\nCOPY weed-program /opt/weed\nCOPY weed /usr/bin/"
        ),
        manifest_container("postgres")["image"]: (
            f"FROM {BASE}\nCOPY postgres /\nRUN useradd --non-unique --uid 999 postgres\n"
            f"ENV LANG=C.UTF-8 LD_LIBRARY_PATH=/opt/lib PATH={postgres}:/usr/bin\n"
            'STOPSIGNAL SIGINT\nENTRYPOINT ["/opt/start"]'
        ),
    }
    return _build(dockerfiles, folder, docker)


def build_earlier(checkout, docker):
    """An earlier release's code over today's images, whose libraries are of the same versions."""
    packages = "/opt/venv/lib/python3.11/site-packages"
    parts = ["src/stemloom", "components/stemloom_components"]
    parts += ["pipelines/stemloom_pipelines", "cli/stemloom_cli"]
    names = " ".join(Path(part).name for part in parts)
    copies = "".join(f"COPY {part} {packages}/{Path(part).name}\n" for part in parts)
    dockerfiles = {
        f"stemloom:{EARLIER}": (
            f"FROM stemloom:{__version__}\nUSER 0\nRUN cd {packages} && rm -r {names}\n"
            f"{copies}USER 10001"
        ),
        f"stemloom-mlflow:{EARLIER}": (
            f"FROM stemloom-mlflow:{__version__}\nCOPY containers/mlflow_server.py /opt/"
        ),
    }
    return _build(dockerfiles, checkout, docker)


def check_out(commit, folder):
    """False in a copy of the project that lacks its history."""
    folder.mkdir()
    unpack = f"git archive {commit} | tar -x -C {folder} || true"
    shell("sh", "-c", unpack, cwd=ROOT)
    return (folder / "infra").is_dir()


def _script(path, text):
    path.write_text(text)
    path.chmod(0o755)


def _build(dockerfiles, folder, docker):
    for name, text in dockerfiles.items():
        (folder / "Dockerfile").write_text(text)
        shell("docker", "build", "--network=none", "--tag", name, ".", cwd=folder, **docker)
    return list(dockerfiles)
