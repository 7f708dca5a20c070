"""Files that one of napari's reader plugins opens."""
