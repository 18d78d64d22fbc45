site_name: oqs-quimb
site_description: Numerically exact open quantum dynamics with extended density matrix tensor networks
strict: true
exclude_docs: hooks/

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]

markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences

hooks: [docs/hooks/mathml.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_if_no_docstring: false
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]
            docstring_options: { warn_unknown_params: false }

nav:
  - index.md
  - Learning: [tutorial.md, choosing.md, other-libraries.md, glossary.md]
  - Tasks: [dynamics.md, gaussian-baths.md, baths.md, transport.md, control.md, accuracy.md, exploring.md, sweeps.md]
  - Reference: [api.md, command-line.md, run-files.md, tables.md, results.md, diagrams.md, benchmarks.md]
  - Method: [methods.md, fold.md, weave.md, paper.md]
