# `make docs` builds the site into site/. It loads nothing from the internet.
site_name: eegops
site_description: From EEG recordings to an exported model whose score holds on unseen people
strict: true
exclude_docs: |
  hooks.py
  __pycache__/
hooks: [docs/hooks.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer, search.highlight]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default}
    - {media: "(prefers-color-scheme: dark)", scheme: slate}
extra_css: [site.css]

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [platform, models, flows]
          options:
            docstring_style: numpy
            docstring_section_style: list
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - tutorial.md
  - How to:
      - Your own recordings: own-recordings.md
      - labels.md
      - python.md
      - evaluation.md
      - audit.md
      - paper.md
      - promotion.md
      - team.md
      - inference.md
      - serving.md
      - microcontrollers.md
      - monitoring.md
      - operations.md
      - extending.md
      - upgrading.md
  - Reference:
      - interface.md
      - reference-commands.md
      - reference-python.md
      - settings.md
      - models.md
      - reference-options.md
      - statistics.md
      - datasets.md
      - recordings.md
      - architecture.md
  - Results:
      - results.md
      - robustness.md
      - peers.md
      - reproduction.md
      - performance.md
