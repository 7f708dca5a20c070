"""Each layer's settings, and what it should show for them. Start with `state.py`."""
