"""What comes next: density, the predicted orbit, its margins and risk, and the corridor."""
