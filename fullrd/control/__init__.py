"""Curvature feedback: its settings and laws, and the actuator that applies them."""
