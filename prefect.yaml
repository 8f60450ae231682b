# `eegops up` registers these deployments, and one like the first for each other experiment in params.yaml.
name: eegops

pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "{{ $EEGOPS_WORKSPACE }}"

deployments:
  - name: train-simulated
    entrypoint: eegops_flows.flows.pipeline
    work_pool: {name: eegops}
    parameters: {experiment: simulated}
  - name: train-stew
    entrypoint: eegops_flows.flows.pipeline
    work_pool: {name: eegops}
    parameters: {experiment: stew}
  - name: train-stew-levels
    entrypoint: eegops_flows.flows.pipeline
    work_pool: {name: eegops}
    parameters: {experiment: stew-levels}
  - name: train-eegmat
    entrypoint: eegops_flows.flows.pipeline
    work_pool: {name: eegops}
    parameters: {experiment: eegmat}
  - name: train-eegmat-quality
    entrypoint: eegops_flows.flows.pipeline
    work_pool: {name: eegops}
    parameters: {experiment: eegmat-quality}
  - name: train-sam40
    entrypoint: eegops_flows.flows.pipeline
    work_pool: {name: eegops}
    parameters: {experiment: sam40}
  - name: train-gender
    entrypoint: eegops_flows.flows.pipeline
    work_pool: {name: eegops}
    parameters: {experiment: gender}
  - name: train-age
    entrypoint: eegops_flows.flows.pipeline
    work_pool: {name: eegops}
    parameters: {experiment: age}
  - name: train-driving
    entrypoint: eegops_flows.flows.pipeline
    work_pool: {name: eegops}
    parameters: {experiment: driving}
  - name: train-phydaa
    entrypoint: eegops_flows.flows.pipeline
    work_pool: {name: eegops}
    parameters: {experiment: phydaa}
  - name: refresh
    entrypoint: eegops_flows.flows.refresh
    work_pool: {name: eegops}
  - name: monitor
    entrypoint: eegops_flows.monitor_flow.monitor
    work_pool: {name: eegops}
