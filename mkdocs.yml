site_name: phtt
site_description: Panel regression with unobserved factors
site_dir: build/site
use_directory_urls: false # So that the site also opens from a folder, without a server.

nav:
  - Home: index.md
  - Guide:
      - guide/first-fit.md
      - guide/formulas.md
      - guide/intervals.md
      - guide/unbalanced.md
      - guide/treatment.md
      - guide/efficiency.md
      - guide/production.md
      - guide/cpp.md
  - coming-from.md
  - Reference:
      - reference/api.md
      - reference/cpp.md
      - reference/input.md
      - reference/scaling.md
      - reference/methods.md
      - reference/r-package.md
      - reference/file-format.md
      - reference/simulations.md
      - reference/timings.md
      - reference/sources.md
  - contributing.md

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]
extra_css: [style.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            force_inspection: true # Shows the defaults' values, and not their private names.
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
            filters: ["!^_"]
            heading_level: 3
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
