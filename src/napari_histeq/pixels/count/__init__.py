"""Finding the grey range, and counting pixels on it."""
