"""Manoeuvres in the log: their approval, the burns that flew them, the long-term plan, and screening."""
