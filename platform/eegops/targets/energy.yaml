# Energy of one operation. All are second-hand; `promotion.energy_pj` in params.yaml overrides them by name.
fp32_multiply_add:
  pj: 4.6
  arithmetic_only: true  # without memory or control, so a sum of these is only a lower bound
  source: &horowitz 45 nm logic, arithmetic only (Horowitz 2014, as used by SpikingJelly)
fp32_add: {pj: 0.9, arithmetic_only: true, source: *horowitz}
int8_multiply_add: {pj: 0.23, arithmetic_only: true, source: *horowitz}
int8_add: {pj: 0.03, arithmetic_only: true, source: *horowitz}
loihi_synaptic_operation:
  pj: 23.6
  source: &davies Loihi (Davies et al. 2018, as used by KerasSpiking)
loihi_neuron_update: {pj: 81, source: *davies}
cortex_m4_cycle:
  pj: 156
  source: nRF52840 at 64 MHz, derived from 52 µA/MHz at 3 V
