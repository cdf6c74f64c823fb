# Four subarrays with sources both near and far, after Yu et al. (arXiv 2211.15939).
# Their Rayleigh distance is 15 m. One antenna sends, and each subarray has one RF chain.
format: 1
frames: 10

link:
  carrier: 300 GHz
  bandwidth: 15 GHz
  rx_geometry: {rows: 16, columns: 16, spacing: 0.2, subarrays: [2, 2], pitch: 59}
  rx_rf_chains: 4
  rx_connection: subarray
  tx_antennas: 1
  tx_rf_chains: 1
  subcarriers: 16
  taps: 8
  pilot_blocks: 128         # 512 measurements in each bin
  data_blocks: 20

blocks:
  tx: {type: transmitter}
  pad: {type: zero_pad}
  channel:
    type: thz_channel
    wavefront: spherical
    distance: 30 m
    nearest_scatterer: 10 m
    farthest_scatterer: 25 m
    clusters: 4
    snr_db: 10
  combiner: {type: combiner}
  fft: {type: fft}
  estimator: {type: gridless}
  detector: {type: detector}
  nmse: {type: nmse}
  bound: {type: path_crb}
  ber: {type: ber}

connections:
  - tx -> pad -> channel -> combiner -> fft -> estimator -> nmse
  - fft -> detector -> ber
  - fft -> bound
  - estimator -> detector.estimate
  - channel.truth -> nmse.truth
  - channel.truth -> bound.truth
  - tx.bits -> ber.sent
