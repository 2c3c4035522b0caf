"""A band-split network that predicts complex masks for all sources at once."""
