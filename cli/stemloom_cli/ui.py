"""stemloom ui"""

import os
import socket
import subprocess
import sys
import time
import webbrowser
from typing import Annotated

from typer import Option

from stemloom.support.errors import StemloomError
from stemloom.tracking.names import UI_HOST, UI_PORT


def ui(
    port: Annotated[int, Option(min=1, max=65535, help="The port on 127.0.0.1.")] = UI_PORT,
    browser: Annotated[bool, Option(help="Open the page in a browser.")] = True,
) -> None:
    """Open the runs and their scores in MLflow."""
    from stemloom.support.host import home
    from stemloom.tracking.client import (
        check_server,
        connect,
        experiment_id,
        is_remote,
        tracking_uri,
    )
    from stemloom.tracking.view import scores_page, ui_address
    from stemloom_pipelines.cluster.connection import connection_file, is_connected

    check_server()
    client = connect()
    page = scores_page(client, experiment_id(client))
    if is_remote():
        _open(ui_address() + page, browser)
        if is_connected():
            user = os.environ["MLFLOW_TRACKING_USERNAME"]
            print(f"Log in as {user}, with the MLFLOW_TRACKING_PASSWORD in {connection_file()}")
        return
    if _listening(port):
        raise StemloomError(f"Port {port} is in use. Choose another with --port.")
    log = home() / "logs" / "ui.log"
    log.parent.mkdir(parents=True, exist_ok=True)
    command = [sys.executable, "-m", "mlflow", "server", "--host", UI_HOST, "--port", str(port)]
    command += ["--workers", "1", "--artifacts-destination", str(home() / "artifacts")]
    settings = {
        "MLFLOW_BACKEND_STORE_URI": tracking_uri(),
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    with (
        log.open("w") as file,
        subprocess.Popen(command, stdout=file, stderr=file, env=os.environ | settings) as server,
    ):
        try:
            while server.poll() is None and not _listening(port):
                time.sleep(0.2)
            if server.poll() is None:
                _open(f"http://{UI_HOST}:{port}/{page}", browser)
                print("Ctrl-C stops it.", flush=True)
            if server.wait():
                raise StemloomError(f"The MLflow server failed. See {log}")
        finally:
            server.terminate()


def _listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((UI_HOST, port)) == 0


def _open(address: str, browser: bool) -> None:
    print(f"MLflow is at {address}", flush=True)
    if browser:
        webbrowser.open(address)
