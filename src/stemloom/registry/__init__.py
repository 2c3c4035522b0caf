"""Model versions: promotion, lineage, licences, restoring, and starting a run from one."""

import stemloom.tracking  # noqa: F401 (it sets up MLflow, before any module here imports that)
