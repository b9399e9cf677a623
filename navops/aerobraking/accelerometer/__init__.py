"""From accelerometer samples to the delta-V and density profile of each pass."""
