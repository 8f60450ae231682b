# The workspace's settings. `eegops train --set KEY=VALUE` overrides them for one run.
format_version: 1

# What `dvc repro` runs: each model on each experiment, then a promotion.
pipeline:
  # One line for each enabled experiment, with the dataset it reads, such as `stew-levels: stew`.
  experiments:
    simulated: simulated
  # Also what `eegops train` runs by default, unless an experiment has a `models` list of its own.
  models: [covariance, transformer, snn]

experiments:
  simulated: {dataset: simulated, labelling: condition, window_s: 2.0, sfreq: 128}
  stew: {dataset: stew, labelling: condition, window_s: 2.0, sfreq: 128}
  stew-levels: {dataset: stew, labelling: level, window_s: 2.0, sfreq: 128}
  eegmat: {dataset: eegmat, labelling: condition, window_s: 2.0, sfreq: 128}

models:
  covariance:
    family: covariance
    options: {shrinkage: 0.02, c: 0.001}
  transformer:
    family: transformer
    options: {patch_samples: 16, width: 32, layers: 4, heads: 4, feedforward: 64}
    training: {epochs: 30, patience: 8, batch_size: 64, learning_rate: 0.002}
  snn:
    family: snn
    options: {n_neurons: 256}
    training: {epochs: 30, patience: 8, batch_size: 64, learning_rate: 0.003}
  snn-reservoir:
    family: snn-reservoir
    options: {n_excitatory: 5000, n_inhibitory: 1000}
    training: {epochs: 20, patience: 5, batch_size: 64, learning_rate: 0.001}

evaluation:
  protocol: subjects  # subjects, loso, or the leaky shuffled
  folds: 5
  validation_share: 0.15
  seed: 0

compute:
  device: auto  # auto, cpu or cuda

promotion:
  alias: champion
  targets: [cpu, loihi]
