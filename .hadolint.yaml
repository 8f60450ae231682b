ignored:
  - DL3008  # Debian drops superseded versions, so a pinned package would stop building
