"""Random films with the troubles of real ones, and with a known speed.

Each film shows one front, one pulse or a train, which is plane or comes from a point. It has
texture and noise, and each trouble of `TROUBLES` with the probability 1/2.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.special import expit

TROUBLES = ("flickering front", "flickering lamp", "patchy", "drift", "premature", "uneven times")


@dataclass(frozen=True)
class TroubledFilm:
    """`speed` is that of the regular waves, in pixels for each unit of `times`."""

    frames: np.ndarray
    times: np.ndarray
    speed: float
    kind: str
    troubles: frozenset


def troubled_film(seed):
    random = np.random.default_rng([2718, seed])
    kind = random.choice(["front", "pulse", "train", "train"])
    troubles = {name for name in TROUBLES if random.random() < 0.5}
    troubles -= set() if kind == "train" else {"premature"}
    shape = tuple(random.integers(40, 111, 2))
    distance = _distance(random, shape)
    speed = _log_uniform(random, *((0.6, 5) if kind == "train" else (0.15, 3)))
    rise = random.uniform(1, 4) / speed + random.uniform(0.1, 0.8)
    length = max(rise * random.uniform(4, 12), 4)
    period = max(length * random.uniform(2, 4), 12)
    crossing = distance.max() / speed
    if kind == "train":
        waves = [(n * period, 1, speed) for n in range(-int(crossing / period) - 1, 9)]
        waves = [(start + period * random.uniform(-0.05, 0.05), *rest) for start, *rest in waves]
        duration = min(period * random.uniform(3.5, 6), 600)
    else:
        duration = np.clip(crossing * random.uniform(0.7, 1.4), 40, 600)
        waves = [(random.uniform(-0.1, 0.1) * crossing + max(0, duration - crossing) / 2, 1, speed)]
    if "premature" in troubles:
        # It replaces a regular wave, and is lower and slower. The next wave does not catch it up.
        place = min(range(len(waves)), key=lambda n: abs(waves[n][0] - 0.4 * duration))
        slowness = min(random.uniform(1.2, 2), 1 + 0.8 * period / crossing)
        start = waves[place][0] - period * random.uniform(0.3, 0.5)
        waves[place] = start, random.uniform(0.25, 0.6), speed / slowness
    times = _times(random, int(duration), "uneven times" in troubles)
    size = (len(times), *shape)

    if "flickering front" in troubles:
        reach = random.uniform(2, 8) if kind != "train" else random.uniform(0.02, 0.06) * period
        reach = min(reach * (speed if kind == "train" else 1), 8)
        distance = distance + reach * _smooth_noise(random, size, random.uniform(1, 3), 12)
    signal, is_symmetric = np.zeros(size), random.random() < 0.3
    for start, height, own_speed in waves:
        age = times[:, None, None] - start - distance / own_speed
        back = np.exp(-((np.maximum(age, 0) / length) ** 1.5))
        back = expit((length - age) / rise) if is_symmetric else back
        signal += height * expit(age / rise) * (1 if kind == "front" else back)
    if "patchy" in troubles:
        lifetime = random.choice([1.5, 5, 1000])
        patches = _smooth_noise(random, size, lifetime, random.uniform(3, 8))
        signal *= np.exp(random.uniform(0.2, 0.5) * patches)

    contrast = _log_uniform(random, 0.04, 0.5) * random.choice([1, 1, -1])
    light = np.exp(random.uniform(0, 0.2) * _smooth_noise(random, (1, *shape), 0, 5))
    if "drift" in troubles:
        course = -np.expm1(-random.uniform(0.3, 3) * times / times[-1])
        uneven = 1 + random.uniform(0, 0.3) * np.linspace(-1, 1, shape[1])
        light = light * np.exp(
            random.uniform(-0.3, 0.15) * (course / course[-1])[:, None, None] * uneven
        )
    if "flickering lamp" in troubles:
        hum = np.sqrt(2) * np.sin(random.uniform(0.8, 3) * times)
        flicker = hum if random.random() < 0.3 else random.standard_normal(times.size)
        light = (
            light
            * (1 + min(abs(contrast) * random.uniform(0.1, 0.6), 0.1) * flicker)[:, None, None]
        )
    noise = abs(contrast) * _log_uniform(random, 0.02, 0.5) * random.standard_normal(size)
    frames = 4000 * (light * np.exp(contrast * signal) + noise)
    return TroubledFilm(
        frames.clip(0, 65535).round().astype(np.uint16), times, speed, kind, frozenset(troubles)
    )


def _distance(random, shape):
    """The way that a wave has to go to each pixel, along a direction or from a point."""
    y, x = np.indices(shape)
    if random.random() < 0.6:
        angle = random.uniform(0, 2 * np.pi)
        distance = x * np.cos(angle) + y * np.sin(angle)
    else:
        row, column = random.uniform(-0.2, 1.2, 2) * shape
        distance = np.hypot(x - column, y - row)
    return distance - distance.min()


def _times(random, count, is_uneven):
    """Times about one apart. Uneven ones jitter, lack frames, or change their rate half-way."""
    steps = np.ones(count - 1)
    if is_uneven:
        steps = random.choice(
            [
                random.uniform(0.6, 1.4, count - 1),
                1 + (random.random(count - 1) < 0.15),
                np.where(np.arange(count - 1) < count / 2, 0.8, 1.25),
            ]
        )
    times = np.r_[0, np.cumsum(steps)]
    return times[times < count]


def _smooth_noise(random, size, lifetime, length):
    """Gaussian noise of unit variance, which is smooth in time and in space."""
    size = (1, *size[1:]) if lifetime > size[0] else size
    noise = gaussian_filter(random.standard_normal(size), (min(lifetime, 9), length, length))
    return (noise - noise.mean()) / noise.std()


def _log_uniform(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))
