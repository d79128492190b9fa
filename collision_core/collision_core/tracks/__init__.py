"""Trajectories against predicted objects, continuous in time."""

from .occupancies import lane_occupancy, polygon_occupancy
from .track import Track
from .verifier import Contacts, Verifier

__all__ = ["Contacts", "Track", "Verifier", "lane_occupancy", "polygon_occupancy"]
