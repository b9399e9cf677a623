"""The corridor: its bounds, what violates them, and the burns that raise or lower the pericentre."""
