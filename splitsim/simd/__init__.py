"""What turns a loop over paths into SIMD code: compiler options, and functions that vectorise."""
