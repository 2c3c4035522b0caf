"""Try a model version as the registry holds it, before anyone is told to use it."""

import numpy as np
from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException

from stemloom.registry.versions import ARTIFACT, artifacts_of
from stemloom.support.disk import scratch
from stemloom.support.errors import StemloomError
from stemloom.tracking.outages import is_outage


def try_out(
    client: MlflowClient, version: ModelVersion, timed: bool = False
) -> tuple[float, float]:
    """Its speed in times real time, if `timed`, and its megabytes. Fails unless it separates.

    It is fetched anew, as a server would, since this machine's copy may be the only sound one.
    """
    from stemloom.separation import speed  # torch is slow to import
    from stemloom.separation.bundle import read_bundle
    from stemloom.separation.system import open_system

    with scratch() as folder:
        try:
            bundle = artifacts_of(client, version).get(ARTIFACT, folder)
            manifest = read_bundle(bundle)
            system = open_system(bundle, "auto")
            if not np.isfinite(
                system.separate(speed.trial_audio(manifest, 1), manifest.rate)
            ).all():
                raise StemloomError("Its stems hold NaN or infinite samples.")
        except (StemloomError, MlflowException, OSError, RuntimeError, ValueError) as error:
            if is_outage(error):
                raise
            cause = str(error).partition("\n")[0].replace(f"{folder}/", "")
            raise StemloomError(
                f"Version {version.version} does not load, so it cannot go into production. {cause}"
            ) from error
        audio = speed.trial_audio(manifest)
        times = speed.times_real_time(system, audio, manifest.rate) if timed else np.nan
        return times, speed.megabytes(bundle, manifest)
