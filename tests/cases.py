"""Work for other processes, which must be able to import it."""

import os


def square(shared, number):
    if shared == ["die", number]:
        os._exit(3)
    if shared == ["raise", number]:
        raise ValueError("unlucky")
    return number**2
