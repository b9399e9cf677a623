"""Orbit determination through drag passes."""
