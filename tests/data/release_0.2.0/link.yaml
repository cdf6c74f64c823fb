# As thzflow 0.2.0 ran it. This file must always open, so never edit it.
format: 1
frames: 4
seed: 11
link:
  carrier: 300 GHz
  bandwidth: 20 GHz
  rx_geometry: {rows: 2, columns: 2, spacing: 0.5}
  tx_geometry: {columns: 6}
  rx_rf_chains: 2
  tx_rf_chains: 2
  tx_connection: subarray
  scheme: ofdm
  subcarriers: 8
  taps: 3
  pilot_blocks: 16
  data_blocks: 4
  modulation: 16qam
sweep:
  vary:
    channel.snr_db: [5, 15]
    estimator.type: [ls, group_bl]
  run_length: 2
  timeout: 600 s
blocks:
  tx: {type: transmitter}
  prefix: {type: cyclic_prefix}
  channel:
    type: thz_channel
    distance: 2 m
    snr_db: 15
    wavefront: spherical
    timing: aligned
    max_delay: 20 ps
    aoa_azimuth: 20 deg
    scene: kept
    speed: 0.1 m/s
  errors: {type: antenna_errors, phase: 2 deg, gain_db: 0.1, ends: rx}
  combiner: {type: combiner}
  adc: {type: adc, bits: 6, gain_control: frame}
  fft: {type: fft}
  estimator: {type: lmmse}
  detector: {type: detector, robust: true}
  skip: {type: skip_head, frames: 1}
  nmse: {type: nmse, align: true}
  ber: {type: ber}
  evm: {type: evm}
  rate: {type: spectral_efficiency}
bypassed: [errors]
disabled: [evm]
connections:
  - tx -> prefix -> errors -> channel -> combiner -> adc -> fft -> estimator -> nmse
  - fft -> detector -> ber
  - detector -> evm
  - fft -> skip -> rate
  - estimator -> detector.estimate
  - channel.truth -> nmse.truth
  - channel.truth -> rate.truth
  - tx.bits -> ber.sent
