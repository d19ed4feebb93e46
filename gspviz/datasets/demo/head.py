"""The scalp potential of current dipoles in concentric spheres, from the exact Legendre series."""

import numpy as np

from gspviz.arrays import Floats

HEAD_RADIUS = 0.09  # metres
# Brain, cerebrospinal fluid, skull and scalp, as in MNE's default sphere model.
LAYER_RADII = (0.90, 0.92, 0.97, 1.0)  # relative to the head's
CONDUCTIVITIES = (0.33, 1.0, 0.004, 0.33)  # siemens per metre
_N_TERMS = 50


def lead_field(electrodes: Floats, positions: Floats, orientations: Floats) -> Floats:
    """Microvolts per nanoampere-metre, (n_electrodes, n_dipoles).

    `electrodes` and `orientations` are unit vectors; `positions` are in head radii, inside the
    brain and off its centre.
    """
    eccentricity = np.linalg.norm(positions, axis=1)
    outward = positions / eccentricity[:, None]
    cosine = electrodes @ outward.T
    radial = np.sum(orientations * outward, axis=1)
    tangential = electrodes @ orientations.T - cosine * radial

    potential = np.zeros_like(cosine)
    previous, legendre, slope = np.ones_like(cosine), cosine, np.ones_like(cosine)
    for n, gain in enumerate(_layer_gains(), start=1):
        potential += gain * eccentricity ** (n - 1) * (n * radial * legendre + tangential * slope)
        slope = (n + 1) * legendre + cosine * slope
        previous, legendre = legendre, ((2 * n + 1) * cosine * legendre - n * previous) / (n + 1)
    return 1e-3 * potential / (4 * np.pi * CONDUCTIVITIES[0] * HEAD_RADIUS**2)


def _layer_gains() -> Floats:
    """For each harmonic, the potential on the scalp per unit of the source's own field.

    In a layer the potential is `a r^n + b r^-(n+1)`. Start at the scalp, through which no current
    leaves, and carry the potential and the radial current inwards across each boundary.
    """
    n = np.arange(1.0, _N_TERMS + 1)
    potential, current = np.ones(_N_TERMS), np.zeros(_N_TERMS)
    for layer in range(len(LAYER_RADII) - 1, 0, -1):
        sigma, ratio = CONDUCTIVITIES[layer], LAYER_RADII[layer - 1] / LAYER_RADII[layer]
        rising = ((n + 1) * potential + current / sigma) / (2 * n + 1) * ratio**n
        falling = (n * potential - current / sigma) / (2 * n + 1) / ratio ** (n + 1)
        potential, current = rising + falling, sigma * (n * rising - (n + 1) * falling)
    falling = (n * potential - current / CONDUCTIVITIES[0]) / (2 * n + 1)
    return 1 / (falling * LAYER_RADII[0] ** (n + 1))
