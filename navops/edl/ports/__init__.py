"""Heat-shield pressures: their model, the air-data solver, and the filter that joins them to the IMU."""
