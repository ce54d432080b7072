# For `conda env create --file environment.yml` in a checkout; no rule uses it. It has not been tested under conda.
# pyproject.toml is the only list of dependencies.
name: splitsim
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - pip:
      - --editable .
