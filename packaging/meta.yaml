# A conda recipe: conda build -c conda-forge -c bioconda packaging
# UNTESTED: it has never been built. For a GPU, install cupy beside it.
package:
  name: gpulsh
  version: "0.2.0"

source:
  path: ..

build:
  noarch: python
  script: "{{ PYTHON }} -m pip install . --no-deps --no-build-isolation"
  entry_points:
    - gpulsh = gpulsh.cli.main:main
    - gpulsh-lastz = gpulsh.cli.lastz:main

requirements:
  host:
    - python >=3.11
    - pip
    - hatchling >=1.27
  run:
    - python >=3.11
    - biopython >=1.85
    - llvmlite >=0.50,<0.51
    - matplotlib-base >=3.8
    - numba >=0.68,<0.69
    - numpy >=2.0
    - pyfaidx >=0.8.1
    - rich >=13
    - scipy >=1.13
    - typer >=0.26,<0.29
    - xopen >=2.0.2
    - backports.zstd

test:
  commands:
    - gpulsh demo

about:
  summary: Similarity search for diverged genomes and proteomes, on GPU or CPU
  license: MIT
  license_file: LICENSE
