"""The kernels of `_kernels`, under the same file names, in plain NumPy and SciPy."""
