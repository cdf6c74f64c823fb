# A place to start: the gridless estimator on a 32 x 32 link at 1 THz, with the bound on its error.
# `thzflow gui` opens this file when it is given no other.
format: 1
frames: 30

link:
  carrier: 1 THz
  bandwidth: 20 GHz
  tx_antennas: 32
  rx_antennas: 32
  rf_chains: 6
  pilot_blocks: 30
  modulation: 16qam

blocks:
  tx: {type: transmitter}
  pad: {type: zero_pad}
  channel: {type: thz_channel, distance: 10 m, snr_db: 10}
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
