"""Flush air data: the pressures on the heat shield, and the dynamic pressure and flow angles that they give."""
