"""Drawings for RViz."""
