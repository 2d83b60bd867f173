"""Places on a round earth, from latitudes and longitudes in radians."""

import numpy as np

from whenabouts.times.numbers import Floats

#: In metres.
RADIUS = 6.371e6


def directions(lat: Floats, lon: Floats) -> Floats:
    """Unit vectors from the earth's centre, as (3, places)."""
    return np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def metres_east(lat: Floats, lon: Floats) -> Floats:
    """On the scale of the whole degree of latitude, so that a town's grid is not sheared."""
    metres: Floats = RADIUS * (lon * np.cos(np.radians(np.round(np.degrees(lat)))))
    return metres
