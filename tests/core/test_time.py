import erfa
import numpy as np
import pytest
import spiceypy
from hypothesis import given
from hypothesis import strategies as st

from navops.core.time import J2000_JD, SECOND_NS, Timeline, parse_epoch, tdb_minus_tt_s, utc_text


@pytest.mark.parametrize(
    "text", ["1999-03-01T01:02:03.5", "2016-12-31T23:59:60.25", "2017-01-01T00:00:00", "2017-097T12:00:00"]
)
def test_against_spice_utc_to_tt(kernels, text):
    assert parse_epoch(text) / SECOND_NS == pytest.approx(spiceypy.unitim(spiceypy.str2et(text), "TDB", "TT"), abs=3e-7)


def test_against_erfa_tdb():
    seconds = np.random.default_rng(1).uniform(-3e8, 1.5e9, 200)
    assert np.abs(tdb_minus_tt_s(seconds) - erfa.dtdb(J2000_JD, seconds / 86_400, 0.0, 0.0, 0.0, 0.0)).max() < 1e-13


def test_time_systems_name_one_instant():
    utc = parse_epoch("2017-04-07T12:00:00")
    assert parse_epoch("2017-04-07T12:00:37", "TAI") == parse_epoch("2017-04-07T12:00:18", "GPS") == utc
    assert parse_epoch("2017-04-07T12:01:09.184", "TT") == utc
    assert parse_epoch("2017-04-07T12:01:09.185634", "TDB") == pytest.approx(utc, abs=30_000)


def test_a_leap_second_is_a_second_long_and_is_printed():
    assert parse_epoch("2017-01-01T00:00:00") - parse_epoch("2016-12-31T23:59:59") == 2 * SECOND_NS
    assert utc_text(parse_epoch("2016-12-31T23:59:60.5")) == "2016-12-31T23:59:60.500"
    assert utc_text(parse_epoch("2016-12-31T23:59:59.9999")) == "2016-12-31T23:59:60.000"
    assert utc_text(parse_epoch("2016-12-31T23:59:60.9999")) == "2017-01-01T00:00:00.000"


@pytest.mark.parametrize(
    "text", ["2017-097T12:00:00Z", "2017-04-07 12:00", "2017/04/07 12:00:00 UTC", "2017-04-07T14:30:00.000+02:30"]
)
def test_other_spellings(text):
    assert parse_epoch(text) == parse_epoch("2017-04-07T12:00:00")


@pytest.mark.parametrize(
    "text", ["07/04/2017 12:00", "2017-02-29T00:00:00", "2017-366T00:00:00", "2017-06-30T23:59:60", "1950-01-01", ""]
)
def test_impossible_or_ambiguous_epochs_are_refused(text):
    with pytest.raises(ValueError, match=r"not|outside"):
        parse_epoch(text)


@given(st.integers(-8 * 10**17, 3 * 10**18))
def test_text_and_timeline_keep_every_nanosecond(epoch_ns):
    assert parse_epoch(utc_text(epoch_ns, 9)) == epoch_ns
    timeline = Timeline.near(epoch_ns - 10**14)
    assert timeline.epochs_ns(timeline.seconds(epoch_ns)) == epoch_ns


@pytest.mark.parametrize("day", ["2016-12-31", "2017-01-01", "2017-02-29", "1971-12-31"])
@pytest.mark.parametrize("time", ["00:00:00", "12:34:56.7", "23:58:59.123456789", "23:59:60", "24:00:00", "12:60:00"])
def test_the_usual_form_reads_and_fails_as_any_other(day, time):
    def outcome(text):
        try:
            return parse_epoch(text)
        except ValueError as error:
            return str(error).replace(text, "")

    assert outcome(f"{day}T{time}") == outcome(f"{day} {time}")
