"""The wall clock, which dates records. No result depends on it."""

import datetime


def now_utc() -> datetime.datetime:
    return datetime.datetime.now(datetime.UTC)


def now_utc_text() -> str:
    return now_utc().strftime("%Y-%m-%dT%H:%M:%S")


def seconds_between(earlier_utc: str, later_utc: str) -> float:
    """Between two ISO 8601 UTC epochs, to within a leap second."""
    earlier, later = (
        datetime.datetime.fromisoformat(text[:16]).replace(tzinfo=datetime.UTC).timestamp() + float(text[17:] or 0)
        for text in (earlier_utc, later_utc)
    )
    return later - earlier


def age_s(utc_text: str) -> float:
    return seconds_between(utc_text, now_utc().strftime("%Y-%m-%dT%H:%M:%S.%f"))
