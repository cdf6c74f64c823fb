# As thzflow 0.2.0 ran it. This file must always open, so never edit it.
format: 1
seed: 11
link: {carrier: 300 GHz, tx_antennas: 6, rx_antennas: 4, rf_chains: 2, subcarriers: 8, taps: 3, pilot_blocks: 16, data_blocks: 8, sync_symbols: 36}
blocks:
  source: {type: sigmf_source, file: frames.sigmf-meta}
  sync: {type: synchroniser}
  frame: {type: regenerator}
  fft: {type: fft}
  estimator: {type: ls}
  detector: {type: detector}
  ber: {type: ber}
  evm: {type: evm}
connections:
  - source -> sync -> frame -> fft -> estimator -> detector.estimate
  - fft -> detector -> ber
  - detector -> evm
  - frame.bits -> ber.sent
  - frame.bits -> evm.sent
