"""Takes the Doppler, range and uplink ramps out of a TDM, as its metadata say they must be read."""

import re
from dataclasses import replace

import numpy as np

from navops.core.constants import LIGHT_SPEED_M_S
from navops.core.errors import InputError
from navops.core.time import DAY_NS, SECOND_NS, nanoseconds
from navops.formats.ccsds.messages import Block
from navops.formats.ccsds.tdm import Segment, Tdm
from navops.tracking import tracks
from navops.tracking.ramps import Ramp
from navops.tracking.settings import TrackingSettings
from navops.tracking.stations import Network, folded
from navops.tracking.tracks import Link, Tracking

SIMULATOR = "NAVOPS-SIMULATION"

_TO_MIDDLE = {"START": 0.5, "MIDDLE": 0.0, "END": -0.5}
_LAST_RAMP_HOLDS_NS = DAY_NS


def tracking_from_tdm(message: Tdm, settings: TrackingSettings, network: Network) -> Tracking:
    found = Tracking()
    simulated = message.header.text("ORIGINATOR", "").upper() == SIMULATOR
    for segment in message.segments:
        used, reason = _take_segment(segment, settings, network, simulated, found)
        for keyword, lines in segment.lines.items():
            if keyword not in used:
                is_doppler = re.fullmatch(r"DOPPLER_IN\w+|RECEIVE_FREQ(_\d)?", keyword)
                found.unused[f"{keyword} ({reason})" if is_doppler and reason else keyword] += len(lines)
    return found


def _take_segment(
    segment: Segment, settings: TrackingSettings, network: Network, simulated: bool, found: Tracking
) -> tuple[list[str], str]:
    """Returns the keywords that were used, and the reason why any Doppler was not."""
    meta, ranged = segment.metadata, "RANGE" in segment.lines and settings.range_sigma_m is not None
    if not any(re.match(r"DOPPLER_IN|RECEIVE_FREQ|TRANSMIT_FREQ", keyword) for keyword in segment.lines) and not ranged:
        return [], ""
    if meta.text("MODE", "SEQUENTIAL").upper() != "SEQUENTIAL":
        return [], "differenced"
    path = meta.text("PATH").replace(" ", "").split(",")
    if len(path) < 2 or not all(f"PARTICIPANT_{number}" in meta for number in path):
        raise meta.fault("PATH", "PATH does not run between participants of this segment", "Correct it.")
    names = [meta.text(f"PARTICIPANT_{number}") for number in path]
    if len(path) > 3:
        return [], "relayed"
    if settings.spacecraft_ids and folded(names[1]) not in map(folded, settings.spacecraft_ids):
        return [], "one-way" if len(path) == 2 else "another spacecraft"
    used = []
    if f"TRANSMIT_FREQ_{path[0]}" in segment.lines and network.knows(names[0]):
        used = [f"TRANSMIT_FREQ_{path[0]}", f"TRANSMIT_FREQ_RATE_{path[0]}"]
        found.ramps += _ramps(segment, network.name_of(names[0]), *used)
    if len(path) == 2:
        return used, "one-way"
    if ranged and meta.text("RANGE_MODE", "COHERENT").upper() != "ONE_WAY":
        _take_range(segment, path, settings, network, simulated, found)
        used = [*used, "RANGE"]
    observables = {
        "DOPPLER_INSTANTANEOUS": tracks.INSTANTANEOUS,
        "RECEIVE_FREQ": tracks.FREQUENCY,
        f"RECEIVE_FREQ_{path[2]}": tracks.FREQUENCY,
        "DOPPLER_INTEGRATED": tracks.INTEGRATED,
    }
    present = [keyword for keyword in observables if keyword in segment.lines]
    if not present:
        return used, "not received at the end of the path"
    # A segment that gives its signal in several forms is read in the one that needs least.
    keyword = present[-1]
    link = _link(meta, path, observables[keyword], settings, network)
    if link.observable == tracks.FREQUENCY:
        tags, values = segment.series(keyword, "Hz")
        values = values + meta.number("FREQ_OFFSET", "Hz", 0.0) + _correction(meta, "RECEIVE", "Hz")
        if values.min() < 1e9:
            cause = f"{keyword} with FREQ_OFFSET comes to {values.min():g} Hz"
            raise meta.fault("FREQ_OFFSET", cause, "Give the FREQ_OFFSET that makes it a sky frequency.")
    else:
        tags, values = segment.series(keyword, "km/s")
        values = 1e3 * (values + _correction(meta, "DOPPLER", "km/s"))
    if not link.tagged_at_transmission:
        tags, link = tags + nanoseconds(link.middle_after_s), replace(link, middle_after_s=0.0)
    found.add(replace(link, simulated=simulated), tags, values)
    found.spacecraft.add(names[1])
    return [*used, keyword], f"given as {keyword} too"


def _take_range(
    segment: Segment, path: list[str], settings: TrackingSettings, network: Network, simulated: bool, found: Tracking
) -> None:
    meta = segment.metadata
    unit = {"KM": "km", "S": "s", "RU": "RU"}[meta.choice("RANGE_UNITS", ("KM", "S", "RU"), "KM")]
    factor = {"km": 1e3 if settings.range_factor == "one-way" else 500.0, "s": LIGHT_SPEED_M_S / 2, "RU": 1.0}[unit]
    link = _link(meta, path, tracks.RANGE_UNITS if unit == "RU" else tracks.RANGE, settings, network)
    tags, values = segment.series("RANGE", unit)
    link = replace(link, simulated=simulated, modulus=factor * meta.number("RANGE_MODULUS", unit, 0.0))
    found.add(link, tags, factor * (values + _correction(meta, "RANGE", unit)))


def _link(meta: Block, path: list[str], observable: str, settings: TrackingSettings, network: Network) -> Link:
    stations = []
    for key in (f"PARTICIPANT_{path[0]}", f"PARTICIPANT_{path[2]}"):
        name = meta.text(key)
        try:
            stations.append(network.name_of(name))
        except InputError as error:
            raise meta.fault(key, error.cause, error.remedy) from None
    count_s = middle_after_s = 0.0
    if observable in (tracks.INTEGRATED, tracks.FREQUENCY):
        for key, setting in (
            ("INTEGRATION_INTERVAL", "integration_interval_s"),
            ("INTEGRATION_REF", "integration_ref"),
        ):
            if key not in meta and getattr(settings, setting) is None:
                remedy = f"navops does not guess it: add it to the segment, or set tracking.{setting}."
                raise meta.fault(key, f"{key} is missing", remedy)
        count_s = meta.number("INTEGRATION_INTERVAL", "s", settings.integration_interval_s)
        if not 0 < count_s <= 3600:
            raise meta.fault("INTEGRATION_INTERVAL", f"the count time is {count_s:g} s", "Give up to 3600 s.")
        place = meta.choice("INTEGRATION_REF", tuple(_TO_MIDDLE), settings.integration_ref)
        middle_after_s = count_s * _TO_MIDDLE[place]
    # To first order, a delay in the transponder acts as half of it at each end.
    on_board = meta.number(f"RECEIVE_DELAY_{path[1]}", "s", 0.0) + meta.number(f"TRANSMIT_DELAY_{path[1]}", "s", 0.0)
    return Link(
        stations[0],
        stations[1],
        observable,
        count_s,
        turnaround=_turnaround(meta, settings) if observable == tracks.FREQUENCY else 0.0,
        transmit_delay_s=meta.number(f"TRANSMIT_DELAY_{path[0]}", "s", 0.0) + on_board / 2,
        receive_delay_s=meta.number(f"RECEIVE_DELAY_{path[2]}", "s", 0.0) + on_board / 2,
        tagged_at_transmission=meta.choice("TIMETAG_REF", ("RECEIVE", "TRANSMIT"), "RECEIVE") == "TRANSMIT",
        middle_after_s=middle_after_s,
    )


def _turnaround(meta: Block, settings: TrackingSettings) -> float:
    if "TURNAROUND_NUMERATOR" in meta or "TURNAROUND_DENOMINATOR" in meta:
        above, below = meta.number("TURNAROUND_NUMERATOR", ""), meta.number("TURNAROUND_DENOMINATOR", "")
        if min(above, below) > 0:
            return above / below
    elif settings.turnaround_ratio:
        return settings.turnaround_ratio[0] / settings.turnaround_ratio[1]
    else:
        up, down = meta.text("TRANSMIT_BAND", "").upper(), meta.text("RECEIVE_BAND", "").upper()
        if up in tracks.UPLINK_NUMBERS and down in tracks.DOWNLINK_NUMBERS:
            return tracks.DOWNLINK_NUMBERS[down] / tracks.UPLINK_NUMBERS[up]
    raise meta.fault(
        "TURNAROUND_NUMERATOR",
        "the transponder's turnaround ratio is not given",
        "Add TURNAROUND_NUMERATOR and TURNAROUND_DENOMINATOR or the bands, or set tracking.turnaround_ratio.",
    )


def _correction(meta: Block, name: str, unit: str) -> float:
    """What must still be added to the data."""
    value = meta.number(f"CORRECTION_{name}", unit, 0.0)
    return value if value and meta.choice("CORRECTIONS_APPLIED", ("YES", "NO")) == "NO" else 0.0


def _ramps(segment: Segment, station: str, frequency_key: str, rate_key: str) -> list[Ramp]:
    """A frequency holds until the next is given, and changes meanwhile at the latest rate given."""
    frequencies, rates = (
        dict(zip(epochs.tolist(), values.tolist(), strict=True))
        for epochs, values in (segment.series(frequency_key, "Hz"), segment.series(rate_key, "Hz/s"))
    )
    correction = _correction(segment.metadata, "TRANSMIT", "Hz")
    starts = sorted(frequencies.keys() | rates.keys())
    ramps, frequency, rate = [], np.nan, 0.0
    for start, end in zip(starts, [*starts[1:], starts[-1] + _LAST_RAMP_HOLDS_NS], strict=True):
        frequency = frequencies[start] + correction if start in frequencies else frequency
        rate = rates.get(start, rate)
        if np.isfinite(frequency):
            ramps.append(Ramp(station, start, end, frequency, rate))
        frequency += rate * (end - start) / SECOND_NS
    return ramps
