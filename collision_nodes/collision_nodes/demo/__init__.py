"""A generated drive, played to the live nodes."""
