"""Surveys of known shape, over a flat reflector at 0.3 s under 2000 m/s. Positions are x + iy."""

import numpy as np

from flowcore import Ensemble
from flowcore.numerics import ricker

UTM = 431_000 + 6_123_000j
TIMES = 0.004 * np.arange(150)


def shots(source, receiver, samples=True, **headers):
    data = ricker(TIMES - np.hypot(0.3, abs(receiver - source) / 2000)[:, None], 25) if samples else None
    fldr = np.cumsum(np.append(True, np.diff(source) != 0))
    numbers = {"fldr": fldr, "tracf": np.arange(len(fldr)) - np.searchsorted(fldr, fldr) + 1}
    places = {"sx": source.real, "sy": source.imag, "gx": receiver.real, "gy": receiver.imag}
    return Ensemble(data, numbers | places | headers, dt=0.004)


def placed(points, azimuth=90, origin=UTM):
    """Points given along and to the left of a line, on the map."""
    return origin + points * np.exp(1j * np.radians(90 - azimuth))


def rolling(stations, channels=12, split=False):
    """The sources and receivers of a spread that rolls along the stations, with a shot at every second one."""
    lags = np.r_[-channels:0, 1 : channels + 1] if split else np.arange(1, channels + 1)
    at = np.arange(-min(lags[0], 0), len(stations) - channels, 2)
    return stations[np.repeat(at, len(lags))] + 0j, stations[(at[:, None] + lags).ravel()] + 0j


def road(count=160, bend=1.0):
    """Stations 25 m apart along a road that swings `bend` radians to either side."""
    return np.cumsum(25 * np.exp(1j * bend * np.sin(np.arange(count) / 12)))


def orthogonal(spacing=(25, 25)):
    """Four receiver lines along x, and three source lines across them."""
    receivers = (spacing[0] * np.arange(12) + 4j * spacing[1] * np.arange(4)[:, None]).ravel()
    sources = (spacing[0] * (4 * np.arange(3)[:, None] + 0.5) + 1j * spacing[1] * (np.arange(12) + 0.5)).ravel()
    return np.repeat(sources, len(receivers)), np.tile(receivers, len(sources))


def streamer(feather=0.0, cables=1):
    """A boat along x, whose 48-channel streamers swing by up to `feather` degrees."""
    boat = 25.0 * np.arange(200) + 0j
    swing = np.exp(1j * np.radians(feather * np.sin(np.arange(200) / 30)))
    spread = (-100 - 25.0 * np.arange(48) + 100j * np.arange(cables)[:, None]).ravel()
    return np.repeat(boat, len(spread)), (boat[:, None] + swing[:, None] * spread).ravel()
