import sqlite3

import numpy as np
import pytest

from navops import InputError, NavopsError
from navops.formats.telemetry.pulses import Pulse
from navops.store import data
from navops.store.opening import open_store

RAMP = {"station": "X", "start_ns": np.int64(1), "end_ns": np.int64(2), "frequency_hz": np.float32(3), "rate_hz_s": 0}
PRINT = {"path": "a", "stamp": "b", "sha256": "c"}


def test_it_is_in_wal_mode_and_numpy_scalars_are_numbers(tmp_path):
    with open_store(tmp_path / "a.db") as store:
        assert store.row("PRAGMA journal_mode") == {"journal_mode": "wal"}
        store.execute("PRAGMA foreign_keys = OFF")
        store.insert("ramps", [{"cycle": np.int32(1), **RAMP}])
        assert store.row("SELECT typeof(start_ns) AS a, typeof(frequency_hz) AS b FROM ramps") == {
            "a": "integer",
            "b": "real",
        }


def test_a_transaction_is_all_or_nothing_and_readers_do_not_wait(tmp_path):
    with open_store(tmp_path / "a.db") as store:
        with pytest.raises(KeyboardInterrupt), store.transaction():
            store.insert("fingerprints", [PRINT])
            with open_store(tmp_path / "a.db") as reader:
                assert reader.rows("SELECT * FROM fingerprints") == []
            raise KeyboardInterrupt
        assert store.rows("SELECT * FROM fingerprints") == []


def test_a_newer_database_is_refused_untouched(tmp_path):
    path = tmp_path / "a.db"
    with open_store(path) as store:
        store.insert("_sqlite_migrations", [{"migration_set": "navops", "name": "999_future", "applied_at": ""}])
    before = path.read_bytes()
    with pytest.raises(InputError, match="newer release"), open_store(path):
        pass
    assert path.read_bytes() == before


def test_other_files_are_refused(tmp_path):
    (tmp_path / "a.db").write_text("not a database at all" * 20)
    with pytest.raises(NavopsError, match="damaged: file is not a database"), open_store(tmp_path / "a.db"):
        pass
    other = sqlite3.connect(tmp_path / "b.db")
    other.execute("CREATE TABLE mine (x)")
    other.close()
    with pytest.raises(InputError, match="not one of"), open_store(tmp_path / "b.db"):
        pass


def test_all_pulses_follow_additions_corrections_and_rollbacks(tmp_path):
    def pulse(second, dv):
        return Pulse(second * 10**9, "attitude", (dv, 0.0, 0.0))

    def add(store, new, replaced=()):
        data.add_pulses(store, 1, dict.fromkeys(new, "file"), replaced)
        return data.all_pulses(store)

    with open_store(tmp_path / "a.db") as store:
        store.execute("PRAGMA foreign_keys = OFF")
        assert add(store, []) == []
        assert add(store, [pulse(5, 1), pulse(9, 1)]) == [pulse(5, 1), pulse(9, 1)]
        assert add(store, [pulse(2, 1), pulse(9, 2)]) == [pulse(2, 1), pulse(5, 1), pulse(9, 2)]
        assert add(store, [], [pulse(5, 1)]) == [pulse(2, 1), pulse(9, 2)]
        with pytest.raises(KeyboardInterrupt), store.transaction():
            assert add(store, [pulse(20, 1)])[-1] == pulse(20, 1)
            raise KeyboardInterrupt
        assert add(store, [pulse(21, 1)]) == [pulse(2, 1), pulse(9, 2), pulse(21, 1)] == data.pulses_since(store, 0)
