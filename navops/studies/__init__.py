"""Work on simulated data: missions, campaigns, entries, Monte Carlo, and the demos."""
