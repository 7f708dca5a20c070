"""Plots, tables and thumbnails."""
