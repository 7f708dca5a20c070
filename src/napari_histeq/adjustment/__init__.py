"""What is asked for, and the one place that carries it out.

A `Request` and an `ImageSource` make an `Adjusted`, which gives curves, planes or all pixels.
Start with `adjusted.py`. Scripts come in through `api.py`, and the docks' `Settings` through
`translation.py`. `fitted.py`, `storage.py` and `saved.py` keep adjustments in files.
"""
