"""Runs any scheme over blocks of paths, compiled or in NumPy. It knows no contract."""
