"""The transforms and moments of each model, and of its schemes at a given step."""
