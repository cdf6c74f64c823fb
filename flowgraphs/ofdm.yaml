# System I as OFDM with a cyclic prefix, through a channel that convolves across the blocks.
format: 1
frames: 10

link:
  carrier: 1 THz
  bandwidth: 20 GHz
  tx_antennas: 32
  rx_antennas: 32
  rf_chains: 6
  scheme: ofdm
  subcarriers: 16
  taps: 8                   # each block has a prefix of taps - 1 samples
  pilot_spacing: 1          # 2 sends pilots on every second bin
  empty_bins: 0             # at each edge of the band
  pilot_blocks: 30
  data_blocks: 100
  modulation: qpsk

blocks:
  tx: {type: transmitter}
  pad: {type: cyclic_prefix}
  channel: {type: thz_channel, model: waveform, distance: 10 m, snr_db: 10}
  combiner: {type: combiner}
  fft: {type: fft}
  estimator: {type: gridless}
  detector: {type: detector}
  nmse: {type: nmse}
  ber: {type: ber}
  papr: {type: papr}

connections:
  - tx -> pad -> channel -> combiner -> fft -> estimator -> nmse
  - fft -> detector -> ber
  - pad -> papr
  - estimator -> detector.estimate
  - channel.truth -> nmse.truth
  - tx.bits -> ber.sent
