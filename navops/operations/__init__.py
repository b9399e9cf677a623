"""The mission folder, its inbox and the cycle."""
