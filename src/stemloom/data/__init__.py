"""What pipelines that were uploaded from release 0.1 import. Nothing else uses this package."""
