"""The wall clock, which dates records. No result depends on it."""

import datetime


def now_utc() -> datetime.datetime:
    return datetime.datetime.now(datetime.UTC)


def now_utc_text() -> str:
    return now_utc().strftime("%Y-%m-%dT%H:%M:%S")


def age_s(utc_text: str) -> float:
    """How long ago an ISO 8601 UTC epoch was, to within a leap second."""
    minute = datetime.datetime.fromisoformat(utc_text[:16]).replace(tzinfo=datetime.UTC)
    return (now_utc() - minute).total_seconds() - float(utc_text[17:] or 0)
