"""Propagation, events and partial derivatives."""
