-- The spacecraft's own word, as solved cycles have taken it in.
CREATE TABLE on_board (
    id INTEGER PRIMARY KEY,
    cycle INTEGER NOT NULL REFERENCES cycles,
    epoch_ns INTEGER NOT NULL,
    epoch_utc TEXT NOT NULL,
    event TEXT NOT NULL,            -- pte, safe-mode, flux-reduction, pop-up
    dt_pte_s REAL
);
CREATE INDEX on_board_by_epoch ON on_board (epoch_ns);

-- The operator's word that a cycle's commands did not reach the spacecraft.
CREATE TABLE missed_uplinks (
    cycle INTEGER PRIMARY KEY REFERENCES cycles,
    recorded_utc TEXT NOT NULL
);
