"""Chooses where a cycle's arc starts, and gathers the stored and new data that lie in it."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from navops.aerobraking.arc import Data
from navops.aerobraking.prior import Prior
from navops.core.time import SECOND_NS, parse_epoch
from navops.formats.opm import Opm
from navops.operations.inbox import Intake, latest_plans, latest_pulses
from navops.operations.mission import Mission
from navops.store import arcs, data
from navops.store.database import Store
from navops.tracking import tracks
from navops.tracking.tracks import Track

# Longer than any round trip to Mars, with a count of an hour.
LIGHT_TIME_MARGIN_NS = 6400 * SECOND_NS
_ONE_WAY_NS = 1400 * SECOND_NS


@dataclass(frozen=True)
class Gathered:
    """`afresh` is true where the prior is the mission's first state. `left_out` counts samples by reason."""

    prior: Prior
    afresh: bool
    data: Data
    left_out: dict[str, int]


def _without_exclusions(track: Track, mission: Mission) -> Track:
    keep = np.ones(len(track), bool)
    for span in mission.settings.tracking.exclude:
        ends = (track.link.transmitter, track.link.receiver)
        if span.station is None or mission.network.name_of(span.station) in ends:
            keep &= (track.tags_ns < parse_epoch(span.start_utc)) | (track.tags_ns > parse_epoch(span.end_utc))
    return track.where(keep)


def gather(
    mission: Mission, store: Store, first: Opm, intake: Intake, solve_from_ns: int, solved_until_ns: int
) -> Gathered:
    """Start from the last handover that neither `solve_from_ns` nor any new datum precedes."""
    epochs = [solve_from_ns, *(int(track.tags_ns[0]) - _ONE_WAY_NS for track in intake.tracks)]
    epochs += [pulse.epoch_ns for pulse in intake.pulses]
    epochs += [ramp.start_ns for ramp in intake.ramps]
    handover = arcs.latest_handover(store, min(epochs))
    if handover:
        prior = Prior.from_record(handover)
    else:
        prior = Prior.first(first.epoch_ns, first.state, first.covariance(), mission.settings.od)
    since_ns = prior.epoch_ns - LIGHT_TIME_MARGIN_NS
    delivered = tracks.merged([*data.tracks_since(store, since_ns), *intake.tracks])
    delivered = [track.where(track.tags_ns >= since_ns) for track in delivered]
    wanted = [_without_exclusions(track, mission) for track in delivered]
    points, short = tracks.compressed(wanted, mission.settings.tracking.count_time_s)
    pulses = latest_pulses([*data.pulses_since(store, since_ns), *intake.pulses])
    ends = [solved_until_ns, *(int(t.ends_ns[-1]) for t in delivered if len(t)), *(p.epoch_ns for p in pulses)]
    left_out = {"excluded": sum(map(len, delivered)) - sum(map(len, wanted)), "in runs under half a count": short}
    ramps = [*data.ramps_since(store, since_ns), *intake.ramps]
    found = Data(points, ramps, pulses, latest_plans([first, *intake.plans]), max(ends))
    return Gathered(prior, handover is None, found, dict(+Counter(left_out)))
