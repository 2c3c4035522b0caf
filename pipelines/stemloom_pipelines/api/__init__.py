"""`stemloom.run`, `stemloom.submit` and `stemloom.evaluate`, which the commands call too."""
