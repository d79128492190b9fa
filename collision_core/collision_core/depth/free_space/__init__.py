"""Free space with memory: what sensors have shown free, kept on a grid on the ground."""
