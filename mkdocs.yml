# `make docs` builds the manual into site/. The first page, index.md, is README.md.
site_name: hpc_inchworm
strict: true
use_directory_urls: false  # so that the pages open from disk, with no server
hooks:
  - tools/site_hooks.py
theme:
  name: mkdocs
  highlightjs: false  # it would be fetched from the web
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Home: index.md
  - Tutorials:
      - Coulomb diamonds: tutorial-diamonds.md
      - The Kondo ridge: tutorial-kondo.md
      - Noise across the Kondo crossover: tutorial-bias.md
      - The Kondo peak under a bias: tutorial-splitting.md
      - A single-electron pump: tutorial-pump.md
      - A heat engine: tutorial-engine.md
  - Using it:
      - Which method?: choosing.md
      - Run file: run-file.md
      - Units: units.md
      - Sweeps: sweeps.md
      - Driven junctions: driving.md
      - Spectra: spectra.md
      - Commands: commands.md
      - Python: python.md
      - Results: results.md
      - Figures: plots.md
      - Cluster: cluster.md
  - Physics:
      - Conventions: conventions.md
      - The inchworm: method.md
      - The hierarchy: hierarchy.md
      - Comparison methods: comparison-methods.md
      - Performance: performance.md
      - The paper: paper.md
  - Reference:
      - API: reference.md
      - File format: file-format.md
      - Contributing: contributing.md
