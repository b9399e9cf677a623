-- What each cycle found wrong. Cycles that find the same fault give it the same id.
CREATE TABLE anomalies (
    cycle INTEGER NOT NULL REFERENCES cycles,
    id INTEGER NOT NULL,
    kind TEXT NOT NULL,
    status TEXT NOT NULL,           -- mended, reported, stated
    epoch_ns INTEGER NOT NULL,
    epoch_utc TEXT NOT NULL,
    end_ns INTEGER NOT NULL,
    end_utc TEXT NOT NULL,
    station TEXT,
    message TEXT NOT NULL,
    evidence TEXT NOT NULL,
    figures_json TEXT NOT NULL,
    rivals_json TEXT NOT NULL,      -- other explanations that the data allow as well
    hypothesis_json TEXT,           -- where the next fit starts from
    PRIMARY KEY (cycle, id)
);

-- The operator's word that an anomaly is none, or the taking back of that word.
CREATE TABLE overrulings (
    id INTEGER PRIMARY KEY,         -- the anomaly's
    overruled INTEGER NOT NULL,
    decided_utc TEXT NOT NULL,
    from_cycle INTEGER NOT NULL,    -- the first cycle that could know of it
    kind TEXT NOT NULL,
    epoch_ns INTEGER NOT NULL,
    end_ns INTEGER NOT NULL,
    station TEXT
);

-- Those in the solved orbit, and those in the data that the last cycle to fit any has held back.
CREATE VIEW anomalies_in_force AS
SELECT anomalies.* FROM anomalies LEFT JOIN arcs USING (cycle)
WHERE epoch_ns < in_force_until_ns OR cycle = (SELECT max(cycle) FROM parameters) OR cycle = (SELECT max(cycle) FROM arcs);

ALTER TABLE arcs ADD COLUMN known_json TEXT;            -- the anomalies that its search started from, and the overruled
ALTER TABLE residuals ADD COLUMN prefit_mm_s REAL;      -- against the a priori orbit
ALTER TABLE residuals ADD COLUMN unmended_mm_s REAL;    -- against the fit, with its anomalies taken out
ALTER TABLE manoeuvres ADD COLUMN evidence TEXT;        -- telemetry or Doppler, for one that was executed or missed
UPDATE manoeuvres SET evidence = 'telemetry' WHERE status = 'executed';

-- A residual's status may also be `held`, which is neither used nor rejected.
DROP VIEW station_fits;
CREATE VIEW station_fits AS
SELECT cycle, transmitter, receiver,
       sum(status = 'used') AS used,
       sum(status NOT IN ('used', 'no uplink frequency', 'held')) AS rejected,
       avg(CASE WHEN status = 'used' THEN residual_mm_s END) AS mean_mm_s,
       avg(CASE WHEN status = 'used' THEN residual_mm_s * residual_mm_s END) AS mean_square_mm2_s2
FROM residuals GROUP BY cycle, transmitter, receiver;
