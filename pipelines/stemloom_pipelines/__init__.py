"""KFP pipelines and the local runner."""
