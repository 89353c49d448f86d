"""The tuned kernels: float32 vectors, compiled by numba. `staging` explains how they are written."""
