"""What the pod of a Kubernetes Job runs: one pipeline, as on any other single machine."""

import json
import os
import signal
import sys

from stemloom.support import events
from stemloom.support.errors import OutageError, StemloomError
from stemloom.tracking.names import RUN_KEY_VARIABLE
from stemloom_pipelines.local import CrashError, Event, run_locally

MISTAKE = 3  # the exit status after which the Job starts no other pod


def main() -> None:
    request = json.loads(sys.argv[1])
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    key = os.environ[RUN_KEY_VARIABLE]
    try:
        run_locally(request["pipeline"], request["arguments"], request["parallel"], _log, key=key)
    except StemloomError as error:
        print(*getattr(error, "__notes__", []), f"error: {error}", sep="\n", file=sys.stderr)
        sys.exit(1 if isinstance(error, OutageError | CrashError) else MISTAKE)


def _log(event: Event) -> None:
    if event["kind"] != "progress":
        events.write(event)


if __name__ == "__main__":
    main()
