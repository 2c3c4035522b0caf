"""stemloom serve"""

import math
from typing import Annotated

from typer import Option

from stemloom.support.errors import UsageError
from stemloom.support.limits import MAX_REQUEST_BYTES, MAX_REQUEST_MINUTES, MAX_WAITING
from stemloom.tracking.names import PRODUCTION_MODEL
from stemloom_cli.options import Device


def serve(
    model: Annotated[
        str, Option(help="A bundle folder, or a registered model, whose alias is followed.")
    ] = PRODUCTION_MODEL,
    host: Annotated[str, Option(help="Any but a loopback address needs a token.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="0 takes a free one.")] = 8080,
    token: Annotated[
        str | None, Option(envvar="STEMLOOM_TOKEN", help="What clients must send to separate.")
    ] = None,
    max_megabytes: Annotated[int, Option(min=1, help="The largest upload, in MiB.")] = (
        MAX_REQUEST_BYTES >> 20
    ),
    max_minutes: Annotated[float, Option(help="The longest audio.")] = MAX_REQUEST_MINUTES,
    queue: Annotated[int, Option(min=0, help="How many requests may wait.")] = MAX_WAITING,
    stop_seconds: Annotated[
        int, Option(min=0, help="How long open requests may take after SIGTERM.")
    ] = 540,
    device: Device = "auto",
) -> None:
    """Separate audio over HTTP, for programs and in the browser."""
    from stemloom.serving.server.admission import Admission, Rules
    from stemloom.serving.server.models import open_models
    from stemloom.serving.server.running import listen, run
    from stemloom.support.host import map_large_arrays
    from stemloom_pipelines.display import say

    map_large_arrays()
    if not 0 < max_minutes < math.inf:
        raise UsageError("--max-minutes must be more than zero.")
    rules = Rules((token or "").strip() or None, max_megabytes, max_minutes, queue, stop_seconds)
    with listen(host, port, rules.token) as listener:
        admission = Admission(open_models(model, device, say), rules)
        name = f"[{host}]" if ":" in host else host
        say(f"Listening at http://{name}:{listener.getsockname()[1]} until you press Ctrl-C.")
        run(listener, admission)
