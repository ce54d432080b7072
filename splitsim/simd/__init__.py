"""What turns a loop over paths into SIMD code and keeps it on disk, and a CPU clock that leaves compiling out."""
