"""Reads what `make.py` recorded of each release, and says how today's answers fall short of it."""

import functools
import json
import lzma
import math
import re
from datetime import datetime
from pathlib import Path

HOME = Path(__file__).parent
RELEASES = sorted(path.parent.name for path in HOME.glob("*/mission.tar.xz"))

# Keys that must stay, but whose values may change: prose, the verdict, and what goes by the wall clock.
_FREE = {"message", "advice", "reason", "warnings", "refused", "error", "verdict", "data_age_s", "heartbeat_age_s"}
_FREE |= {"next_passes"}  # A flown pass is no longer listed.
# Lists that may gain items, with the keys that name an item.
_NAMED_BY = {"predictors": ("reference", "predictor")}
# What a cycle advises may be corrected, so these may be empty where the release filled them.
_ADVISED = re.compile(r"^\$\.(manoeuvre|alerts|warnings|next_passes)\b")
_EPOCH = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?")


def archive(release):
    return HOME / release / "mission.tar.xz"


@functools.cache
def recorded(release, name):
    """`interface`, `outputs` or `answers`."""
    plain = HOME / release / f"{name}.json"
    return json.loads(plain.read_bytes() if plain.exists() else lzma.decompress(Path(f"{plain}.xz").read_bytes()))


def seconds_between(first, second):
    return abs((datetime.fromisoformat(first) - datetime.fromisoformat(second)).total_seconds())


def _same(then, now):
    if isinstance(then, float) and type(now) in (int, float):
        return math.isclose(then, now, rel_tol=1e-6, abs_tol=1e-15)
    if isinstance(then, str) and isinstance(now, str) and _EPOCH.fullmatch(then) and _EPOCH.fullmatch(now):
        return seconds_between(then, now) < 0.002
    return type(then) is type(now) and then == now


def changes(then, now, path="$", free=_FREE):
    """Each value that is gone or different. Added keys are no change, and nor is another processor's rounding."""
    key = path.rpartition(".")[2]
    if key in free and isinstance(then, str | list | float) and type(now) is type(then):
        return
    if isinstance(then, dict) and isinstance(now, dict):
        for name, value in then.items():
            inner = f"{path}.{name}"
            yield from changes(value, now[name], inner, free) if name in now else [f"{inner} is gone"]
    elif isinstance(then, list) and isinstance(now, list) and key in _NAMED_BY:
        named = ({"/".join(item[name] for name in _NAMED_BY[key]): item for item in items} for items in (then, now))
        yield from changes(*named, path, free)
    elif isinstance(then, list) and isinstance(now, list):
        if len(then) != len(now):
            yield f"{path} had {len(then)} items, and has {len(now)}"
        for number, pair in enumerate(zip(then, now, strict=False)):
            yield from changes(*pair, f"{path}[{number}]", free)
    elif not _same(then, now):
        yield f"{path} was {then!r:.80}, and is {now!r:.80}"


def lost_keys(then, now):
    """Compares two results of `surface.shape`: each path that is gone, or holds another type."""
    for path, kinds in then.items():
        advised = _ADVISED.match(path)
        if advised and now.get(advised[0]) in ("null", "array") and f"{advised[0]}[]" not in now:
            continue
        if path not in now:
            yield f"{path} is gone"
            continue
        old, new = set(kinds.split()) - {"null"}, set(now[path].split()) - {"null"}
        if old and not (new and new <= old | ({"integer"} if "number" in old else set())):
            yield f"{path} was {kinds}, and is {now[path]}"
