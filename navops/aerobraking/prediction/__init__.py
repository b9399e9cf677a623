"""The predicted orbit: its drag passes, DT_PTE, risk, lifetime and conjunctions."""
