"""Spirals: one is started, followed on a patch that suits it, and measured."""
