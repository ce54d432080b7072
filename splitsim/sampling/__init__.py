"""Random streams, vectorisable elementary functions, and variates."""
