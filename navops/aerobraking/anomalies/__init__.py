"""Finds what is wrong on a bad day: tests hypotheses on the linear problem, and refits under the simplest."""
