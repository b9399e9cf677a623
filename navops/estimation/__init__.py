"""Estimators as pure algebra. Nothing here knows about orbits."""
