# The link on which `thzflow compare` builds version 2 of its scenarios. People cite these
# rankings, so a change here makes a new version.
format: 1

link:
  carrier: 1 THz
  bandwidth: 20 GHz
  tx_antennas: 32
  rx_antennas: 32
  rf_chains: 6
  subcarriers: 16
  taps: 8
  pilot_blocks: 30
  data_blocks: 100
  streams: 1
  modulation: qpsk
  data_beams: hopping

blocks:
  tx: {type: transmitter}
  pad: {type: zero_pad}
  channel: {type: thz_channel, distance: 10 m, snr_db: 10, dispersion: false}
  combiner: {type: combiner}
  fft: {type: fft}
  estimator: {type: ls}
  detector: {type: detector}
  nmse: {type: nmse}
  ber: {type: ber}
  bound: {type: path_crb}

connections:
  - tx -> pad -> channel -> combiner -> fft -> estimator -> nmse
  - fft -> detector -> ber
  - estimator -> detector.estimate
  - fft -> bound
  - channel.truth -> nmse.truth
  - channel.truth -> bound.truth
  - tx.bits -> ber.sent
