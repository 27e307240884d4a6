name: bayes-euler
channels:
  - conda-forge
dependencies:
  - python>=3.12,<3.14
  - arviz>=1.3,<2
  - h5netcdf>=1.7,<2
  - h5py>=3.14,<4
  - jinja2>=3.1,<4
  - lazy-loader>=0.4,<1
  - matplotlib>=3.10,<4
  - numba>=0.68,<0.69
  - numpy>=2.2,<3
  - nutpie>=0.16.11,<0.17
  - openpyxl>=3.1,<4
  - pandas>=3,<4
  - preliz>=0.28,<1
  - pyarrow>=20,<30
  - pymc>=6.3,<7
  - pyreadstat>=1.3,<2
  - pytensor>=3.3,<4
  - scipy>=1.16,<2
  - threadpoolctl>=3.6,<4
  - xarray>=2025.9,<2028
  - xlrd>=2,<3
  - pip
  - pip:
      - .
