# pyproject.toml is the only list of dependencies. This file has not been tested under conda.
name: splitsim
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - pip:
      - --editable .
