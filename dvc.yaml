# `dvc repro` runs these stages for the experiments and models under `pipeline` in params.yaml.
# Outputs persist because each step replaces them itself, and only once it has succeeded.
stages:
  inputs:
    desc: Write down each stage's settings and a hash of its code, so that DVC reruns the stages that a change affects.
    cmd: eegops stage inputs
    always_changed: true
    params:
      - params.yaml: []
    outs:
      - .eegops/inputs: {cache: false, persist: true}

  prepare:
    foreach: ${pipeline.experiments}
    do:
      cmd: eegops stage prepare ${key}
      deps:
        - data/${item}
        - .eegops/inputs/prepare/${key}.json
      outs:
        - prepared/${key}: {persist: true}

  train:
    matrix:
      experiment: ${pipeline.experiments}
      model: ${pipeline.models}
    cmd: eegops stage train ${item.experiment} ${item.model}
    deps:
      - prepared/${item.experiment}
      - .eegops/inputs/train/${item.experiment}/${item.model}.json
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
        - .eegops/inputs/promote.json
      outs:
        - bundles/${key}: {persist: true}
