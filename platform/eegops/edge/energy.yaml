# Energy of one operation. All are second-hand; `promotion.energy_pj` in params.yaml overrides them by name.
fp32_multiply_add:
  pj: 4.6
  source: 45 nm logic, arithmetic only (Horowitz 2014, as used by SpikingJelly)
fp32_add:
  pj: 0.9
  source: 45 nm logic, arithmetic only (Horowitz 2014, as used by SpikingJelly)
loihi_synaptic_operation:
  pj: 23.6
  source: Loihi (Davies et al. 2018, as used by KerasSpiking)
loihi_neuron_update:
  pj: 81
  source: Loihi (Davies et al. 2018, as used by KerasSpiking)
