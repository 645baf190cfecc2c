"""
From the camera to the projector
================================

A controller that sees only noisy 8-bit frames flattens a folded front. The dish is simulated here.
In the laboratory, change the two marked lines.
"""

import numpy as np
from matplotlib.figure import Figure

from comparisons import find_wave
from fullrd import (
    Camera,
    Controller,
    Domain,
    Feedback,
    Projector,
    SimulatedDish,
    bent_wave,
    load_model,
)

model, channel = load_model("fhn", eps=0.13), Domain(length=120, width=20, dx=0.25)
camera = Camera(bits=8, noise=4)
# Four spots that were projected, where the camera saw them, and what black and white do.
projector = Projector(
    (240, 800),
    projector_points=[(50, 40), (750, 40), (750, 200), (50, 200)],
    camera_points=[(470, -8), (8, -12), (2, 94), (476, 88)],
    response=(0.2, 0.0),
)
start = bent_wave(model, channel, find_wave(model).profile, amplitude=1)
dish = SimulatedDish(model, channel, start, interval=0.25, projector=projector, camera=camera)

law = Feedback(law="adaptive", min=0.05, max=0.15, kappa_floor=0.05, band=6, smoothing=1, start=40)
controller = Controller(
    law,
    background=model.parameters["a"],
    level=camera.level(model),
    pixel_size=0.25,
    projector=projector,
    edges=("wall", "periodic"),  # the channel is a ring
)
kept = {}
for t in np.arange(1, 401) * 0.25:
    frame = dish.photograph()  # <- your camera
    image = controller.update(frame, t)
    dish.project(image)  # <- your projector
    if t in (40, 100):
        kept[t] = frame, image, np.ptp(dish.now.front)

figure = Figure(figsize=(10, 4.2), layout="constrained")
for (left, right), (t, (frame, image, depth)) in zip(
    figure.subplots(2, 2), kept.items(), strict=True
):
    left.imshow(frame, cmap="gray", vmin=0, vmax=255)
    right.imshow(image, cmap="gray", vmin=0, vmax=255)
    left.set_title(f"camera at t = {t:g}: the front is {depth:.2f} deep")
    right.set_title("projector")
figure.savefig("loop.png")
