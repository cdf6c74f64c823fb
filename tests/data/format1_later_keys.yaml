# Format 1, with keys that came after 0.1.0. This file must always open, so never edit it.
format: 1
frames: 2
seed: 7
link:
  carrier: 300 GHz
  rx_geometry: {rows: 2, columns: 2, spacing: 0.4, subarrays: [2, 2], pitch: 3}
  tx_geometry: {columns: 2}
  rx_rf_chains: 4
  tx_rf_chains: 1
  rx_connection: subarray
  users: 2
  scheme: ofdm
  empty_bins: 1
  subcarriers: 8
  taps: 3
  pilot_blocks: 16
  data_blocks: 3
sweep:
  vary:
    channel.ebn0_db: [10, 20]
  timeout: 600 s
blocks:
  tx: {type: transmitter}
  prefix: {type: cyclic_prefix}
  channel: {type: thz_channel, distance: 0.5 m, ebn0_db: 20, wavefront: spherical, timing: aligned, max_delay: 20 ps}
  combiner: {type: combiner}
  adc: {type: adc, bits: 1, gain_control: frame}
  fft: {type: fft}
  estimator: {type: lmmse}
  detector: {type: detector}
  nmse: {type: nmse, align: true}
  ber: {type: ber}
  evm: {type: evm}
bypassed: [adc]
disabled: [evm]
connections:
  - tx -> prefix -> channel -> combiner -> adc -> fft -> estimator -> nmse
  - fft -> detector -> ber
  - detector -> evm
  - estimator -> detector.estimate
  - channel.truth -> nmse.truth
  - tx.bits -> ber.sent
