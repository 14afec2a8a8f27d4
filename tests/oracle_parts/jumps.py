"""Jumps on scheduled days."""

import numpy as np

from raysim.simulation.jumps import STEADY_PART, VARYING_PART


def jumps_on(day, jumps, draws):
    """Yield the asset of each jump that may fall on this day, and its move on each path.

    draws(key, window) gives a uniform and two normals for each path. The uniform picks the day: the
    window's first, or any of its others with equal chances, or none.
    """
    for asset, first, length, (on_first, on_others), size, event, key in zip(*jumps, strict=True):
        window, place = divmod(day - first, length)
        if window < 0 or (window > 0 and event >= 0):
            continue
        uniform, z, other = draws(int(key), int(window))
        edges = np.append(0, np.linspace(on_first, on_first + on_others, length))
        falls = (edges[place] <= uniform) & (uniform < edges[place + 1])
        yield asset, falls * np.maximum(size * z * (STEADY_PART + VARYING_PART * np.abs(other)), -1)
