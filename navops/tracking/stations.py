"""Finds stations by the names that files give them."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from navops.core.constants import Floats
from navops.core.errors import InputError
from navops.core.paths import shipped
from navops.core.settings import folded, suggestion
from navops.formats.tracking.media import Calibration
from navops.tracking.settings import Station

_YEAR_S = 365.25 * 86_400


@cache
def _built_in() -> dict[str, Station]:
    tables = tomllib.loads(shipped("config", "stations.toml").read_text(encoding="utf-8"))
    return {name: Station(**table) for name, table in tables.items()}


@dataclass(frozen=True)
class Network:
    stations: dict[str, Station]
    names: dict[str, str]
    media: Sequence[Calibration] = ()

    @classmethod
    def with_own(cls, own: Mapping[str, Station], media: Sequence[Calibration] = ()) -> "Network":
        """The built-in stations, and the mission's own, which replace any of the same name."""
        network = cls({}, {}, media)
        for name, station in (*_built_in().items(), *own.items()):
            known = network.names.get(folded(name), name)
            network.stations[known] = station
            network.names.update({folded(alias): known for alias in (name, *station.aliases)})
        return network

    def _key(self, name: str) -> str:
        """The DSN's own files give a station by its bare number."""
        number = re.fullmatch(r"(?:DS[SN])?0*(\d\d?)", folded(name))
        return f"DSS{number[1]:0>2}" if number and folded(name) not in self.names else folded(name)

    def knows(self, name: str) -> bool:
        return self._key(name) in self.names

    def name_of(self, name: str) -> str:
        """The one name under which navops keeps this station."""
        if not self.knows(name):
            raise InputError(
                f"the station {name} is unknown",
                suggestion(name, self.stations) + f'Add [stations."{name}"] with its itrf_m to mission.toml.',
            )
        return self.names[self._key(name)]

    def position_m(self, name: str, seconds_past_j2000: float) -> Floats:
        station = self.stations[self.name_of(name)]
        years = 2000 + seconds_past_j2000 / _YEAR_S - station.epoch_year
        return np.array(station.itrf_m) + years * np.array(station.velocity_m_yr)
