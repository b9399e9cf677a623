"""A mission folder: its settings, kernels, log and status, and the work that is done in it."""
