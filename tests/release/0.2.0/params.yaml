# The workspace's settings. `eegops train --set KEY=VALUE` overrides them for one run.
format_version: 2

# What `dvc repro` runs: each model on each experiment, then a promotion.
pipeline:
  # One line for each enabled experiment, with the dataset it reads, such as `stew-levels: stew`.
  experiments:
    simulated: simulated
  # Also what `eegops train` runs by default, unless an experiment has a `models` list of its own.
  models: [flagship, covariance, transformer, snn]

experiments:
  simulated: {dataset: simulated, labelling: condition, window_s: 2.0, sfreq: 128}
  stew: {dataset: stew, labelling: condition, window_s: 2.0, sfreq: 128}
  stew-levels: {dataset: stew, labelling: level, window_s: 2.0, sfreq: 128}
  eegmat: {dataset: eegmat, labelling: condition, window_s: 2.0, sfreq: 128}
  eegmat-quality: {dataset: eegmat, labelling: quality, window_s: 2.0, sfreq: 128}
  sam40: {dataset: sam40, labelling: condition, window_s: 2.0, sfreq: 128}
  gender: {dataset: eegmat, labelling: gender, window_s: 2.0, sfreq: 128}
  age: {dataset: age, labelling: age, window_s: 2.0, sfreq: 128}
  # `start_s: -3.0, window_s: 3.0` leaves out the response, by which the trials are labelled.
  driving: {dataset: driving, labelling: attention, start_s: -1.0, window_s: 4.0, sfreq: 128}
  phydaa: {dataset: phydaa, labelling: attention, start_s: -1.0, window_s: 4.0, sfreq: 128}

models:
  flagship:
    family: flagship
    options:
      ridge: 2.5
      block_channels: 32
      correlation_shrinkage: 0.004
      narrow_band_shrinkage: 0.05
      invariant_to: [mains, reference, lost-channels, gain]
    # What the front removes needs no augmentation, but harmonics of the mains can alias into the bands.
    training: {augmentation: {copies: 0.5, lost_channels: 0.3, mains: 0.3, reference: 0, gain: 0}}
  covariance:
    family: covariance
    options: {shrinkage: 0.02, c: 0.001, block_channels: 32}
  transformer:
    family: transformer
    options:
      tokens: bands
      patch_samples: 128
      width: 32
      layers: 2
      dropout: 0.3
      input_dropout: 0.6
      block_channels: 32
      correlation_shrinkage: 0.004
      narrow_band_shrinkage: 0.05
      invariant_to: [mains, reference, lost-channels, gain]
    training:
      epochs: 12
      patience: 5
      learning_rate: 0.001
      teacher: flagship
      teacher_options: {block_channels: 32}
      augmentation: {copies: 0.5, mains: 0, reference: 0, gain: 0}
  transformer-dense:
    family: transformer-dense
    options: {patch_samples: 16, width: 32, layers: 2}
    training: {epochs: 30, patience: 6, learning_rate: 0.001}
  cnn-attention:
    family: cnn-attention
    training: {epochs: 30, patience: 5, learning_rate: 0.002}
  bilstm-attention:
    family: bilstm-attention
    options: {patch_samples: 8}
    training: {epochs: 30, patience: 5, learning_rate: 0.003}
  three-stream:
    family: three-stream
    options: {features: [differential_entropy], bands: 20, slices: 4, width: 32, feedforward: 64}
    training: {epochs: 20, patience: 4, learning_rate: 0.0005}
  three-stream-rnn:
    family: three-stream-rnn
    options: {features: [differential_entropy], bands: 20, slices: 4, width: 32}
    training: {epochs: 20, patience: 4, learning_rate: 0.0005}
  resnet:
    family: resnet
    options: {features: [differential_entropy], bands: 20, slices: 1, image_size: 8}
    training: {epochs: 20, patience: 4, learning_rate: 0.0005}
  svm:
    family: svm
    options: {features: [differential_entropy], bands: 20, slices: 1}
  random-forest:
    family: random-forest
    options: {features: [differential_entropy], bands: 20, slices: 1}
  eegnet:
    family: eegnet
    training: {epochs: 30, patience: 5, learning_rate: 0.003}
  snn:
    family: snn
    options: {n_neurons: 256}
    training: {epochs: 30, patience: 8, learning_rate: 0.003}
  snn-reservoir:
    family: snn-reservoir
    options: {n_excitatory: 5000, n_inhibitory: 1000}
    training: {epochs: 20, patience: 5, learning_rate: 0.001}
  snn-bands:
    family: snn-bands
    options:
      n_neurons: 48
      tau_ms: 60
      tau_spread: 1
      learn_tau: false
      rate_penalty: 1.0
      invariant_to: [mains, reference, lost-channels, gain]
    training:
      epochs: 24
      patience: 24
      learning_rate: 0.01
      learning_rate_decay: 0.9
      teacher: flagship
      teacher_options: {block_channels: 32}
      augmentation: {copies: 0.5, mains: 0, reference: 0, gain: 0}

  # The papers' recipes. `variants` holds what differs for a dataset or an experiment.
  transformer-paper:
    family: transformer
    options: {patch_samples: 1, width: 32, layers: 4, heads: 4, feedforward: 64, condition: false}
    window_s: 0.25
    cleaning: &siddhad-cleaning {band_hz: [0.5, 70], bad_channels: true, ica: true, reject_uv: 300}
    training: &siddhad-training
      epochs: 200
      patience: 25
      batch_size: 32
      learning_rate: 0.001
      weight_decay: 0
      average_epochs: 0
      clip_norm: null
      balance: none
    variants:
      eegmat:
        window_s: 0.3
        cleaning: {}
        options: {width: 21, head_size: 8}
        training: {epochs: 100, batch_size: 10}
  transformer-dense-paper:
    family: transformer-dense
    options: {patch_samples: 1, width: 32, layers: 4, heads: 4, feedforward: 64, condition: false}
    window_s: 0.25
    cleaning: *siddhad-cleaning
    training: *siddhad-training
    variants:
      age: {options: {heads: 8}}
  cnn-attention-paper:
    family: cnn-attention
    options: {filters: [64, 64], condition: false}
    window_s: 0.25
    cleaning: *siddhad-cleaning
    training: *siddhad-training
  bilstm-attention-paper:
    family: bilstm-attention
    options: {patch_samples: 1, condition: false}
    window_s: 0.25
    cleaning: *siddhad-cleaning
    training: *siddhad-training
  snn-paper:
    family: snn
    options:
      n_neurons: 4000
      tau_ms: 30
      output_tau_ms: 30
      tau_spread: 1
      learn_tau: false
      output_bias: false
      refractory_ms: 8
    training: &banerjee-training
      epochs: 50
      patience: 10
      batch_size: 32
      learning_rate: 0.001
      balance: downsample
      loss: sigmoid
    variants:
      eegmat: {sfreq: 500, options: {n_neurons: 2000, tau_ms: 20, output_tau_ms: 20, refractory_ms: 2}}
  snn-reservoir-paper:
    family: snn-reservoir
    options: {n_excitatory: 5000, n_inhibitory: 1000, input_fan_out: 500, tau_ms: 25}
    training: *banerjee-training
    variants:
      eegmat:
        sfreq: 500
        options: {n_excitatory: 4000, tau_ms: 15, ee_scalar: 1.7, ei_scalar: 0.9, ie_scalar: 0.1, ii_scalar: 1.4}
  three-stream-paper:
    family: three-stream
    options: &delvigne-features {features: [hjorth], bands: 20, slices: 10}
    cleaning: &delvigne-cleaning {band_hz: [0.5, 50], filter_window: hann, filter_s: 1, ica: true}
    training: &delvigne-training
      epochs: 250
      patience: 250
      batch_size: 32
      optimiser: sgd
      learning_rate: 0.01
      learning_rate_decay: 0.99
      weight_decay: 0
      average_epochs: 0
      clip_norm: null
      balance: none
  three-stream-rnn-paper:
    family: three-stream-rnn
    options: *delvigne-features
    cleaning: *delvigne-cleaning
    training: *delvigne-training
  resnet-paper:
    family: resnet
    options: *delvigne-features
    cleaning: *delvigne-cleaning
    training: *delvigne-training
  svm-paper: {family: svm, options: *delvigne-features, cleaning: *delvigne-cleaning}
  random-forest-paper: {family: random-forest, options: *delvigne-features, cleaning: *delvigne-cleaning}

evaluation:
  protocol: subjects  # or loso, within-subject, and the leaky shuffled and shuffled-kfold
  folds: 5
  validation_share: 0.15
  seed: 0

compute:
  device: auto  # auto, cpu or cuda
  cluster: null  # a Ray cluster's address, to train there
  gpus: 0  # on a cluster, the share of a GPU that each fit asks for

promotion:
  alias: champion
  targets: [cpu, loihi]  # also cortex-m4, xylo, or the path of a profile
  budgets: {}  # energy_uj, latency_ms and size_kib, on the first target
