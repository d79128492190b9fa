"""Proofs from single frames, of spheres and boxes that grow with time (IDEAOS)."""
