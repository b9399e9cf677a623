"""An entry's telemetry: its series, their repair, and the events that they show."""
