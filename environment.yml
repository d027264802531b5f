# conda env create -f environment.yml, from a checkout. A test keeps it in step with pyproject.toml.
name: rwpipe
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python>=3.11
  - dask>=2025.1,<2027
  - defusedxml>=0.7.1
  - distributed>=2025.1,<2027
  - filelock>=4.7
  - jinja2>=3.1
  - matplotlib>=3.10.7
  - mpmath>=1.3
  - numba>=0.64,<0.69
  - numcodecs>=0.15
  - numpy>=2.4.5
  - openpyxl>=3.1.2
  - pandas>=2.3.3
  - psutil>=6
  - pydantic>=2.11
  - pyyaml>=6.0.3
  - rich>=13.7
  - scipy>=1.15
  - snakemake>=9.20,<9.28
  - snakemake-executor-plugin-slurm>=2.8,<2.9
  - threadpoolctl>=3.7
  - xarray>=2025.8
  - xlsxwriter>=3.2
  - zarr>=3.1.3,<4
  - pip
  - pip:
      - --editable .
