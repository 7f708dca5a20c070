"""CLAHE's tiles, and blending their curves."""
