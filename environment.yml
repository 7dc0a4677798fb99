# conda env create -f environment.yml && conda activate pdmp
name: pdmp
channels: [conda-forge, bioconda, nodefaults]
dependencies:
  - python>=3.11
  - cloudpickle>=3.0
  - jinja2>=3.1
  - jsonschema>=4.18
  - matplotlib-base>=3.10
  - numba>=0.68
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.3
  - pyarrow>=18
  - pygments>=2.17
  - pyyaml>=6.0
  - scipy>=1.17
  - snakemake-minimal>=9.27,<10
  - pip
  - pip:
      - -e .
