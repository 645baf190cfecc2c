"""Steady cells of the full 2D medium, solved in coordinates that follow the front."""
