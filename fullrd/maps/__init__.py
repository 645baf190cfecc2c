"""Quantities that vary in space, as users give them: formulas, arrays, images and masks."""
