"""Made-up data: demo songs, and speech mixed with noise in rooms."""
