"""Controls that are bound to the settings, and boxes for typed numbers."""
