"""A simulated entry: its scenario, its true flight, its sensors, and its Monte Carlo cases."""
