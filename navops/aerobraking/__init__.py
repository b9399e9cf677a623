"""Aerobraking: what the accelerometer sensed, where the spacecraft was, and what to do next."""
