# The manual's site. Zensical builds it: see `make site`.
site_name: napari-histeq
site_description: Contrast enhancement for napari that brings out faint structure and keeps noise quiet.
site_dir: build/site
# Links name files, so that the site also opens from a disk.
use_directory_urls: false

nav:
  - First five minutes: index.md
  - Jobs:
      - figure.md
      - ct.md
      - time-series.md
      - folders.md
      - large-data.md
      - comparing.md
  - Trust:
      - choosing.md
      - validation.md
  - Reference:
      - dock-reference.md
      - api.md
      - options.md
      - methods.md
      - formats.md
      - saving.md
      - performance.md
  - contributing.md

theme:
  font: false
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - search.highlight

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false
