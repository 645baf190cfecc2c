"""Measured data: curvature and speed from camera images, and feedback from a table of speeds."""
