-- Range in the fit, as one-way metres, after its station's bias.
CREATE TABLE range_residuals (
    cycle INTEGER NOT NULL REFERENCES cycles,
    epoch_ns INTEGER NOT NULL,
    epoch_utc TEXT NOT NULL,
    transmitter TEXT NOT NULL,
    receiver TEXT NOT NULL,
    elevation_deg REAL,
    residual_m REAL,
    sigma_m REAL NOT NULL,
    status TEXT NOT NULL            -- as in residuals
);
CREATE INDEX range_residuals_by_cycle ON range_residuals (cycle);
