"""Entry, descent and landing: from telemetry to the trajectory, and the atmosphere that it crossed.

Start at `reconstruction`, which calls the other folders. The modules beside them are what they all share.
Times in this package are seconds from the epoch of the entry state.
"""
