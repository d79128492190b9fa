"""A depth image, and its min-depth pyramid."""
