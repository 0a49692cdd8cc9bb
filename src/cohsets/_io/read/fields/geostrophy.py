"""Geostrophic velocity from the height of the sea surface, or of a pressure surface."""

import numpy as np

from cohsets._errors import CohsetsError
from cohsets._geometry.domain import EARTH_RADIUS_KM
from cohsets._io.read.request import Log

GRAVITY = 9.80665
ROTATION_RATE = 7.292115e-5
EQUATORIAL_BAND = 5.0
"""Degrees from the equator within which the Coriolis force is too weak for the balance."""

_CENTRED = (
    (1 / 2,),
    (2 / 3, -1 / 12),
    (3 / 4, -3 / 20, 1 / 60),
    (4 / 5, -1 / 5, 4 / 105, -1 / 280),
)
"""First derivatives of order 2, 4, 6 and 8. Order 2 alone slows a wave six cells long by 17%."""
REACH = len(_CENTRED)


def check_latitudes(lat: np.ndarray, owner: str, log: Log) -> None:
    tropical = np.abs(lat) < EQUATORIAL_BAND
    reason = f"within {EQUATORIAL_BAND:g}° of the equator, where the Coriolis force vanishes"
    if tropical[1:-1].all():
        raise CohsetsError(
            f"{owner} lies {reason}, so geostrophy cannot give velocity from height. "
            "Use a product that has velocities, and name them with --u and --v."
        )
    if tropical.any():
        log.note(f"Velocity is left missing {reason} and geostrophy fails.")


def geostrophic_velocity(
    height: np.ndarray, lat: np.ndarray, steps: tuple[float, float]
) -> np.ndarray:
    """Eastward and northward velocity in m/s from height in metres, shape (nlon, nlat).

    `lat` is in degrees, and the `steps` of longitude and latitude are in radians.
    """
    valid = (np.abs(lat) >= EQUATORIAL_BAND) & (np.abs(lat) < 90)
    lat = np.radians(lat)
    coriolis = np.where(valid, 2 * ROTATION_RATE * np.sin(lat), np.nan)
    factor = GRAVITY / (coriolis * 1000 * EARTH_RADIUS_KM)
    eastward = _derivative(height) / steps[0] / np.cos(lat)
    northward = _derivative(height.T).T / steps[1]
    return np.stack([-factor * northward, factor * eastward])


def _derivative(values: np.ndarray) -> np.ndarray:
    """Along the first axis, by the widest centred stencil that touches no land.

    One-sided differences are not used: at a coast they turn noise into currents.
    """
    count = len(values)
    padded = np.pad(values, ((REACH, REACH), (0, 0)), constant_values=np.nan)
    spans = [padded[REACH + k :][:count] - padded[REACH - k :][:count] for k in range(1, REACH + 1)]
    result = np.full(values.shape, np.nan)
    for weights in _CENTRED:
        estimate = sum(weight * span for weight, span in zip(weights, spans, strict=False))
        np.copyto(result, estimate, where=np.isfinite(estimate + values))
    return result
