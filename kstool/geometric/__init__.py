"""The geometric front model: a curve that moves with a normal speed which has a memory.

`model` states the equations, `markers` discretises the curve, `terms` and `motion` take one time
step, and `front` controls the steps and the feedback.
"""
