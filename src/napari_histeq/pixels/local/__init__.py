"""The tiles of local methods, and blending their curves."""
