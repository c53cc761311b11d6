site_name: koradmap
use_directory_urls: false  # so that the site also opens from a disk
theme:
  name: material
  font: false
  features: [content.code.copy]
hooks: [docs/hooks.py]
exclude_docs: "*.py"
markdown_extensions: [tables, pymdownx.superfences]
validation:
  anchors: warn
  unrecognized_links: warn
  omitted_files: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_source: false
nav:
  - Start: index.md
  - 한국어: README.ko.md
  - install.md
  - atlas.md
  - maps.md
  - covariates.md
  - places.md
  - weather.md
  - siting.md
  - check.md
  - land.md
  - money.md
  - records.md
  - Your own tables: tables.md
  - accuracy.md
  - normals.md
  - models.md
  - performance.md
  - python.md
  - reference.md
  - data/README.md
  - CONTRIBUTING.md
