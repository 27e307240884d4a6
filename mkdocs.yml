site_name: bayes_euler
site_description: Priors for DSGE models, estimated from household data
use_directory_urls: false # so that the built pages also open from disk
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/hooks.py]

nav:
  - Overview: index.md
  - Installation: install.md
  - Guide:
      - evidence.md
      - own-model.md
      - reweighting.md
      - heterogeneous.md
      - data.md
      - preparing.md
      - surveys.md
      - usage.md
      - likelihoods.md
      - moments.md
      - simulated.md
      - checks.md
      - warnings.md
      - trust.md
      - assumptions.md
      - budget.md
      - pymc.md
      - export.md
      - tables.md
      - pooling.md
      - formats.md
  - Models:
      - euler.md
      - loglinear.md
      - bufferstock.md
      - smoothing.md
      - paycycle.md
      - frisch.md
      - stone_geary.md
      - budgeting.md
      - couples.md
  - Notebooks: [] # filled by docs/hooks.py
  - Measured:
      - coverage.md
      - speed.md
  - Reference:
      - model-files.md
      - commands.md
      - api.md
  - Contributing:
      - architecture.md
      - development.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false # it would come from another host
extra_css: [style.css]

markdown_extensions:
  - toc: { permalink: true, toc_depth: 3 }
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
            extensions: [docs/docstrings.py]
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
