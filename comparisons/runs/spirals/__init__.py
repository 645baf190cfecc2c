"""Spirals: one is started, followed on a sheet that suits it, and measured."""
