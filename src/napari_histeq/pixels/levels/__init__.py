"""What a grey level is, and the loops that turn flat pixels into levels and back.

A `GreyRange` (`grey.py`) holds the values that change, a `Grid` (`grid.py`) lays levels over it,
and a `Histogram` (`counts.py`) counts on those. Read them in that order.
"""
