# `dvc repro` runs these stages for the experiments and models under `pipeline` in params.yaml.
# Outputs persist because each step replaces them itself, and only once it has succeeded.
vars:
  - code:
      platform: platform/eegops
      models: models/eegops_models
      flows: flows/eegops_flows

stages:
  prepare:
    foreach: ${pipeline.experiments}
    do:
      cmd: eegops stage prepare ${key}
      deps:
        - data/${item}
        - ${code.platform}/config/experiment.py
        - ${code.platform}/datasets
        - ${code.platform}/preparation
        - ${code.platform}/recordings
        - ${code.platform}/runtime
      params:
        - experiments.${key}
      outs:
        - prepared/${key}: {persist: true}

  train:
    matrix:
      experiment: ${pipeline.experiments}
      model: ${pipeline.models}
    cmd: eegops stage train ${item.experiment} ${item.model}
    deps:
      - prepared/${item.experiment}
      - ${code.flows}/steps/training.py
      - ${code.models}
      - ${code.platform}/config/schema.py
      - ${code.platform}/edge/export.py
      - ${code.platform}/edge/manifest.py
      - ${code.platform}/edge/onnx_graph.py
      - ${code.platform}/edge/operations.py
      - ${code.platform}/edge/parity.py
      - ${code.platform}/evaluation
      - ${code.platform}/preparation/store.py
      - ${code.platform}/reports
      - ${code.platform}/runtime
      - ${code.platform}/tracking
      - ${code.platform}/train.py
      - ${code.platform}/training
    params:
      - models.${item.model}
      - evaluation
    outs:
      - results/${item.experiment}/${item.model}/record.json: {persist: true}
    metrics:
      - results/${item.experiment}/${item.model}/metrics.json: {persist: true}
    plots:
      - results/${item.experiment}/${item.model}/roc.csv:
          {persist: true, x: fpr, y: tpr}
      - results/${item.experiment}/${item.model}/predictions.csv:
          {persist: true, template: confusion_normalized, x: predicted, y: label}
      - results/${item.experiment}/${item.model}/subjects.csv:
          {persist: true, template: bar_horizontal_sorted, x: balanced_accuracy, y: subject}

  promote:
    foreach: ${pipeline.experiments}
    do:
      cmd: eegops stage promote ${key}
      deps:
        - results/${key}
        - ${code.flows}/steps/promotion.py
        - ${code.platform}/edge
        - ${code.platform}/promote.py
        - ${code.platform}/reports
        - ${code.platform}/tracking
      params:
        - promotion
      outs:
        - bundles/${key}: {persist: true}
