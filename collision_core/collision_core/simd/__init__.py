"""SIMD for kernels: one family of vector types, which serves all the methods."""
