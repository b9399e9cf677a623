"""The capsule and its parachute: aerodynamics, configuration, and rigid-body flight."""
