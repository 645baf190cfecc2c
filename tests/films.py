"""Made-up films whose speed is known, and writers of video."""

from pathlib import Path

import av
import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.special import expit

from kstool.readers.images import open_stack
from kstool.readers.images.stack import Choice

Y, X = np.mgrid[:96, :112]
R = np.hypot(X - 50, Y - 46)


def ring(speed=3.0, frames=12):
    """A bright disc that grows, in 8 bits."""
    return np.array([40 + 180 * expit(10 + speed * t - R) for t in range(frames)]).astype(np.uint8)


def texture(random, depth=0.2, size=5):
    blotches = gaussian_filter(random.standard_normal(R.shape), size)
    return np.exp(depth * blotches / blotches.std())


def waves(shape, speed, frames, period):
    """From 0 to 1, with a steep front and a slow back. Without a period there is one step."""
    arrival = {
        "plane": (0.8 * X + 0.6 * Y) / speed,
        "target": np.hypot(X - 30, Y - 40) / speed,
        "spiral": R / speed + (period or 0) * np.arctan2(Y - 46, X - 50) / (2 * np.pi),
    }[shape]
    age = np.arange(frames)[:, None, None] - arrival - 4
    if period is None:
        return expit(age * speed / 1.5)
    age = (age + 0.2 * period) % period - 0.2 * period
    return expit(age * speed / 1.5) * expit((0.4 * period - age) / (0.05 * period))


def filmed(signal, seed, height=0.04, bleaching=0.2, noise=0.004):
    """On a textured sample whose dye fades, in 16 bits."""
    random = np.random.default_rng(seed)
    fading = 1 - bleaching * -np.expm1(-2 * np.linspace(0, 1, len(signal)))[:, None, None]
    light = texture(random) * fading * (1 + height * signal)
    return np.rint(8000 * (light + noise * random.standard_normal(light.shape))).astype(np.uint16)


def write_video(path, frames, codec, pixels, rate=25, options=None, **muxing):
    with av.open(str(path), "w", options=muxing) as file:
        stream = file.add_stream(codec, rate, options or {})
        context = stream.codec_context
        context.height, context.width, context.pix_fmt = *frames[0].shape, pixels
        for frame in frames:
            kind = "gray16le" if frame.dtype == np.uint16 else "gray"
            file.mux(stream.encode(av.VideoFrame.from_ndarray(np.array(frame), kind)))
        file.mux(stream.encode())


def read_frames(path, channel="grey"):
    """Return all frames of an image or video file."""
    return list(open_stack(Path(path), Choice(channel)).read(0))
