# This file holds only what differs from the defaults, so an upgrade of eegops improves the rest.
# `eegops settings` prints every setting. `eegops train --set KEY=VALUE` changes one for a single run.
format_version: 2

# What `dvc repro` runs: each model on each experiment, then a promotion.
pipeline:
  # One line for each enabled experiment, with the dataset it reads, such as `stew-levels: stew`.
  experiments:
    simulated: simulated
  # Also what `eegops train` runs by default, unless an experiment has a `models` list of its own.
  models: [flagship, covariance, transformer, snn]

# Examples:
#
# experiments:
#   stew: {window_s: 4, cleaning: {notch_hz: 50}}
#
# models:
#   transformer: {training: {epochs: 50}}
#   wide-snn: {family: snn, options: {n_neurons: 1024}}
#
# evaluation: {protocol: loso}
#
# promotion:
#   targets: [cortex-m4]
#   budgets: {size_kib: 256}
