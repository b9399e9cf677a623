"""From drag along the trajectory to density, hydrostatic pressure, temperature and wind."""
