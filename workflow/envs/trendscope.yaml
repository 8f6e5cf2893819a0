# From a checkout: conda env create --file workflow/envs/trendscope.yaml, then pip install --no-deps .
name: trendscope
channels: [conda-forge, bioconda, nodefaults]
dependencies:
  - python >=3.11
  - pip
  - cf-units >=3.3
  - charset-normalizer>=3.4
  - cftime >=1.6.4
  - dask >=2025.1
  - distributed >=2025.1
  - jinja2 >=3.1
  - loky >=3.5
  - markupsafe >=2.1.3
  - matplotlib-base >=3.10
  - netcdf4 >=1.7
  - numba >=0.61
  - numpy >=2.1
  - openpyxl >=3.1
  - pandas >=3.0
  - pooch >=1.8
  - psutil >=6
  - pyarrow >=18
  - pydantic >=2.10
  - pyyaml >=6.0.1
  - requests >=2.32
  - scipy >=1.14
  - snakemake >=9.27,<9.28
  - threadpoolctl >=3.5
  - tqdm >=4.66
  - xarray >=2026.1
  - zarr >=3
