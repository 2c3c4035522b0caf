"""Separation by energy minimisation under a classifier (Grais, Sen and Erdogan, 2014)."""
