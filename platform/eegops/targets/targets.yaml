# The built-in targets. A user's profile is a file with what stands under one of these names.
# A price is the name of a constant in energy.yaml, or picojoules.
cpu: &cpu
  this_machine: true
  energy: &float32
    front_multiply_adds: fp32_multiply_add
    front_adds: fp32_add
    multiply_adds: fp32_multiply_add
    synaptic_operations: fp32_add
    neuron_updates: fp32_multiply_add
  # Front ends keep their precision, so they cost the same either way.
  energy_int8:
    <<: *float32
    multiply_adds: int8_multiply_add
    synaptic_operations: int8_add
    neuron_updates: int8_multiply_add
cpu-int8:
  <<: *cpu
  eight_bit: true
cortex-m4:
  cortex_m4: true
  clock_mhz: 64
  limits: {flash_bytes: 1048576, ram_bytes: 262144}
  source: the cycles of each operation are assumed
  cycles: {instructions: 1.5, front_multiply_adds: 4, front_adds: 3, multiply_adds: 2, synaptic_operations: 9, neuron_updates: 40}
  energy: {cycles: cortex_m4_cycle}
loihi:
  eight_bit: true
  spiking_only: true
  energy:
    <<: *float32
    synaptic_operations: loihi_synaptic_operation
    neuron_updates: loihi_neuron_update
  spike_price: loihi_neuron_update
# Xylo Audio 2, from Rockpool's documentation. No sound figure for its energy is known.
xylo:
  eight_bit: true
  spiking_only: true
  limits: {inputs: 16, neurons: 1000, outputs: 8, fan_out: 64}
