"""Estimators, blending and the model bundle."""
