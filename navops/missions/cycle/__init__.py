"""The navigation cycle. `steps.py` is its outline."""
