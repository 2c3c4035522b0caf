"""Dataset layouts, splits, versions, the prepared cache and training excerpts."""
