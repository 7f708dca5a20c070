"""Showing an adjustment without making a result."""
