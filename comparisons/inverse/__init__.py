"""Inverse problems: the parameters that explain measurements, and the loop that meets a goal."""
