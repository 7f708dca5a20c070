"""What the user sets, its one translation to the engine's keywords, and its files. No napari."""
