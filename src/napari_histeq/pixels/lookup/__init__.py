"""Applying a curve: to grey values, to colour, and to the levels of a pyramid."""
