"""The planet: gravity, shape and atmosphere."""
