"""Running with nobody at the controls: the schedule, alerts, and their delivery."""
