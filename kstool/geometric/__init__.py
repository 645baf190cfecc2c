"""The geometric front model: a curve that moves with a normal speed which has a memory.

`model` states the equations, `markers` discretises the curve, `terms` and `motion` take one time
step, and `front` controls the steps and the feedback. `steady` solves for the model's own cells,
and `accuracy` judges a pattern by the errors that were measured on exact ones.
"""
