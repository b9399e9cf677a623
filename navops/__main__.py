"""The start of the `navops` command. It imports nothing until Ctrl-C is taken care of."""

import _thread
import gc
import sys

_INTERRUPTED = 130
# With Python's 700, the collector takes a sixth of the start. Imports make many objects, and no garbage.
_OBJECTS_BEFORE_COLLECTING, _OBJECTS_BETWEEN_COLLECTIONS = 500_000, 50_000
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _KEPT_BYTES = -1, -3, 2**25


def _interrupts(error: BaseException | None) -> bool:
    """A library that is being imported may have wrapped the interruption in an error of its own."""
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


def _unraisable(lost: "sys.UnraisableHookArgs") -> None:
    """Python would print and forget an interruption that falls into a callback."""
    if _interrupts(lost.exc_value):
        _thread.start_new_thread(_thread.interrupt_main, ())
    else:
        sys.__unraisablehook__(lost)


def _keep_freed_memory() -> None:
    """glibc would give each freed array back to the system, and fault the next one in page by page."""
    import ctypes

    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, _KEPT_BYTES)
        mallopt(_M_TRIM_THRESHOLD, 4 * _KEPT_BYTES)


def _after_first_collection(phase: str, _: object) -> None:
    """What outlives it is mostly the libraries', and need not be searched again."""
    if phase == "stop" and gc.get_threshold()[0] == _OBJECTS_BEFORE_COLLECTING:
        gc.freeze()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


def main() -> None:
    sys.unraisablehook = _unraisable
    gc.set_threshold(_OBJECTS_BEFORE_COLLECTING)
    gc.callbacks.append(_after_first_collection)
    try:
        _keep_freed_memory()
        from navops.cli.main import main as command

        command()
    except BaseException as error:
        if not _interrupts(error):
            raise
        print("Interrupted.", file=sys.stderr)
        raise SystemExit(_INTERRUPTED) from None
    finally:
        gc.freeze()  # Or Python would search all that the libraries hold before it exits.


if __name__ == "__main__":
    main()
