"""The canvas as a picture for a paper, with its legend."""
