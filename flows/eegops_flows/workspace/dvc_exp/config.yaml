# Hydra's entry point: the workspace's params.yaml, and then the open sections that __init__.py registers.
defaults:
  - params
  - open_sections
  - _self_

hydra:
  searchpath:
    - file://.
