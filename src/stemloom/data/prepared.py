"""Uploaded pipelines open their dataset through this name."""

from stemloom.store.prepared import unpack

__all__ = ["unpack"]
