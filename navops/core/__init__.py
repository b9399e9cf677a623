"""Time, SPICE, frames and errors: what every other floor stands on."""
