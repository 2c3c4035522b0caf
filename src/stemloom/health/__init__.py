"""Checks of what a long run depends on, for `stemloom doctor` and for its probe in a pod."""
