"""Image files in, image files out: folders, and saved layers. Nothing here needs Qt or napari."""
