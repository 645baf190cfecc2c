"""Waves followed through one parameter or two."""
