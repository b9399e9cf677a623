"""Progress goes to the `navops` logger, so that only the command line prints."""

import logging

LOGGER = logging.getLogger("navops")
LOGGER.addHandler(logging.NullHandler())


def working(step: str) -> None:
    """Name the step under way. The next call replaces it."""
    LOGGER.info(step)


def notice(message: str) -> None:
    """Tell the user something that should stay on the screen."""
    LOGGER.warning(message)
