"""Finding the grey range, and counting pixels on it.

Start with `survey.py` for the range, and `histograms.py` for the counts. The other files count
what only some methods need: edges, noise, a reference, or the room for colour.
"""
