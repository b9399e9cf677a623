"""Entry, descent and landing: from telemetry to the trajectory, and the atmosphere that it crossed."""
