# Find and decode the frames of a recording, such as the one that the flowgraph `send` writes.
# It knows nothing but the link's settings and the seed, and runs until the file ends.
format: 1

link:                       # send and receive must have the same link and the same seed
  carrier: 300 GHz
  bandwidth: 20 GHz
  tx_antennas: 32
  rx_antennas: 32
  rf_chains: 4
  subcarriers: 16
  taps: 8
  pilot_blocks: 30
  data_blocks: 100
  modulation: qpsk
  sync_symbols: 36          # in each of the preamble's six words

blocks:
  source: {type: raw_source, file: frames.c64}
  sync: {type: synchroniser}
  frame: {type: regenerator}
  fft: {type: fft}
  estimator: {type: gridless, track_phase: true, fit_chains: true}
  detector: {type: detector}
  ber: {type: ber}
  evm: {type: evm}

connections:
  - source -> sync -> frame -> fft -> estimator -> detector.estimate
  - fft -> detector -> ber
  - detector -> evm
  - frame.bits -> ber.sent
  - frame.bits -> evm.sent
