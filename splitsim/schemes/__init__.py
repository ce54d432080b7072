"""The steps, one family a file, each with its `Scheme`. `dynamics` lists them by model."""
