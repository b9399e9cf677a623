"""From the IMU and the radar to position, velocity and attitude."""
