"""Inverse sensor models: each kind of reading becomes a fan of free ground, and its hits."""
