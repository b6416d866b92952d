site_name: jaxinv
use_directory_urls: false  # so that site/index.html can be opened with no server
docs_dir: build/pages  # which docs/_site/gather.py fills
theme:
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
extra_css: [docs/_site/tables.css]
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences, {toc: {permalink: true}}]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            show_bases: false
            show_if_no_docstring: true
            separate_signature: true
            merge_init_into_class: true
            filters: ["!^_"]
            docstring_options: {warnings: false}
nav:
  - jaxinv: README.md
  - Tutorials:
      - docs/first-sounding.md
      - docs/own-physics.md
      - docs/many-at-once.md
      - docs/gallery.md
  - Soundings: [docs/ves.md, docs/ves-files.md, docs/ves-surveys.md, docs/ves-learning.md]
  - Magnetotellurics:
      - docs/mt.md
      - docs/mt-files.md
      - docs/mt-sections.md
      - docs/mt-topography.md
      - docs/mt-2d.md
      - docs/mt-neural.md
  - Gravity and magnetics:
      - docs/potential.md
      - docs/potential-files.md
      - docs/potential-airborne.md
      - docs/potential-figures.md
      - docs/potential-theory.md
      - docs/bodies.md
  - For every method:
      - docs/core.md
      - docs/files.md
      - docs/results.md
      - docs/uncertainty.md
      - docs/networks.md
      - docs/batches.md
      - docs/accelerators.md
  - Reference:
      - docs/api.md
      - Docstrings:
          - reference/jaxinv.md
          - reference/jaxinv.solvers.md
          - reference/jaxinv.learning.md
          - reference/jaxinv.ves.md
          - reference/jaxinv.joint.md
          - reference/jaxinv.mt.md
          - reference/jaxinv.potential.md
          - reference/jaxinv.bodies.md
      - reference/commands.md
      - docs/glossary.md
      - docs/upgrading.md
      - docs/architecture.md
  - Benchmarks:
      - docs/benchmarks/README.md
      - docs/benchmarks/ves.md
      - docs/benchmarks/ves-learning.md
      - docs/benchmarks/mt.md
      - docs/benchmarks/potential.md
      - docs/benchmarks/files.md
  - Published studies:
      - docs/published/README.md
      - docs/published/ves-occam.md
      - docs/published/ves-networks.md
      - docs/published/mt-neural.md
      - docs/published/potential.md
      - docs/published/bodies.md
