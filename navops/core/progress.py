"""Progress goes to the `navops` logger, so that only the command line prints."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

LOGGER = logging.getLogger("navops")
LOGGER.addHandler(logging.NullHandler())


_headings: list[str] = []


@contextmanager
def heading(text: str) -> Iterator[None]:
    """Put this before every step named inside the block."""
    _headings.append(text)
    try:
        yield
    finally:
        _headings.pop()


def working(step: str) -> None:
    """Name the step under way. The next call replaces it."""
    LOGGER.info(": ".join([*_headings, step]))


def notice(message: str) -> None:
    """Tell the user something that should stay on the screen."""
    LOGGER.warning(message)
