"""What the benchmarks that come in parts share."""

import sys
import tempfile
from pathlib import Path


def run(*parts):
    """Those named on the command line, or else all, each in a scratch folder."""
    named = {part.__name__: part for part in parts}
    for name in sys.argv[1:] or named:
        with tempfile.TemporaryDirectory() as place:
            named[name](Path(place))


def print_axes(comparison):
    for axis in comparison["axes"]:
        print("  {axis}: {rms_m:.1f} m RMS, {rms_sigmas:.2f} sigma RMS, {largest_sigmas:.1f} at most".format_map(axis))
