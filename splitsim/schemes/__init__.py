"""The steps: one family a file, and one table of model x scheme."""
