"""Wiener and EM filters."""
