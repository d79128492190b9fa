"""The papers' broad phases, which are not the default."""
