"""The images under File > Open Sample. Neither needs a download."""

from typing import Any

import numpy as np

LayerData = tuple[Any, dict[str, Any], str]


def moon() -> list[LayerData]:
    """Return scikit-image's low-contrast photograph of the moon's surface."""
    from skimage import data

    return [(data.moon(), {"name": "moon"}, "image")]


def synthetic_nuclei() -> list[LayerData]:
    """Return a made-up 12-bit stack: sparse, dim nuclei in noise, and a hot pixel."""
    from scipy.ndimage import gaussian_filter

    shape, scale = (32, 256, 256), (1.0, 0.4, 0.4)
    rng = np.random.default_rng(7)
    z, y, x = (
        (np.arange(n, dtype=np.float32) * step).reshape([-1] + [1] * (2 - axis))
        for axis, (n, step) in enumerate(zip(shape, scale, strict=True))
    )
    light = np.zeros(shape, np.float32)
    for _ in range(45):
        cz, cy, cx = (rng.random(3) * shape * scale).tolist()
        rz, ry, rx = rng.uniform(4.5, 8, 3).tolist()
        inside = ((z - cz) / rz) ** 2 + ((y - cy) / ry) ** 2 + ((x - cx) / rx) ** 2 < 1
        light[inside] = np.exp(rng.uniform(np.log(12), np.log(250)))
    texture = gaussian_filter(rng.standard_normal(shape, np.float32), (1, 2, 2))
    light *= np.exp(0.3 * texture / texture.std())
    light = (gaussian_filter(light, (0.7, 1.2, 1.2)) + 6) * np.exp(-z / 60)
    stack = (100 + rng.poisson(light) + rng.normal(0, 1.5, shape)).round().astype(np.uint16)
    stack[:, 77, 181] = 4095
    state = {
        "name": "synthetic nuclei",
        "scale": scale,
        "units": ("um",) * 3,
        "axis_labels": ("z", "y", "x"),
        "contrast_limits": (0, 4095),
    }
    return [(stack, state, "image")]
