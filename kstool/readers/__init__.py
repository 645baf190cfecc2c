"""Readers of users' data files: images and films, text tables, and spreadsheets."""
