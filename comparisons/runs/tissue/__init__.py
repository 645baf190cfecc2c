"""Scenarios with stimuli: how their waves spread, in 2D and as first arrivals of the front."""
