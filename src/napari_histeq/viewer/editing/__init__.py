"""Each layer's settings, and what it should show for them."""
