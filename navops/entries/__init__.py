"""Runs the reconstruction of an entry: its files in, its products out, and its place in the log."""
