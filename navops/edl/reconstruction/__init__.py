"""The whole reconstruction: a case is prepared, fitted from its IMU, and then joined to its port pressures."""
