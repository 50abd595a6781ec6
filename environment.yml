# For conda: conda env create -f environment.yml && conda activate talweg
# Conda supplies Python; the libraries are those of pyproject.toml, at their pinned versions.
# On an Intel Mac, where some pins have no wheel, replace the --constraint line by --prefer-binary.
name: talweg
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[test]
