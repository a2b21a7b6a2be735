site_name: swmmopt
strict: true
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
hooks: [docs/site_hooks.py]

theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another site
  sticky_navigation: false  # it would scroll the search box out of sight
extra_css: [site.css]
markdown_extensions:
  - toc: { permalink: true, toc_depth: 3 }
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_signature: false
            filters: ["!^_"]

nav:
  - index.md
  - Tutorial: tutorial.md
  - Networks that exist:
      - Rehabilitation: rehab.md
      - Schemes: schemes.md
      - prices.md
      - Appraisal: appraisal.md
      - overflows.md
      - audit.md
      - long-runs.md
  - Measures: []  # every page of docs/measures
  - New networks:
      - layout.md
      - design.md
      - Sizing: size.md
      - streets-to-rehab.md
  - In and out:
      - files.md
      - tables.md
      - storms.md
      - units.md
      - outputs.md
      - report.md
  - Reference:
      - settings.md
      - python.md
      - api.md
      - glossary.md
      - troubleshooting.md
      - upgrading.md
      - benchmarks.md
      - papers.md
      - architecture.md
