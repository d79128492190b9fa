"""Trajectories against predicted objects, continuous in time."""

from .track import Track
from .verifier import Contacts, Verifier

__all__ = ["Contacts", "Track", "Verifier"]
