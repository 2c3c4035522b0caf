"""Recipes, presets and parameter files."""
