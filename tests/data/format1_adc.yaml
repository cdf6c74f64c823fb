# The link of format1.yaml with a converter.
format: 1
frames: 3
seed: 7
link: {carrier: 300 GHz, tx_antennas: 6, rx_antennas: 4, rf_chains: 2, subcarriers: 8, taps: 3}
sweep:
  vary:
    channel.snr_db: ["0:10:10"]
    estimator.type: [ls, lmmse]
blocks:
  tx: {type: transmitter}
  pad: {type: zero_pad}
  channel: {type: thz_channel, distance: 5 m, snr_db: 10, materials: [{name: wood, roughness: 0.1 mm}]}
  combiner: {type: combiner}
  adc: {type: adc, bits: 2}
  fft: {type: fft}
  estimator: {type: ls}
  detector: {type: detector}
  nmse: {type: nmse}
  ber: {type: ber}
connections:
  - tx -> pad -> channel -> combiner -> adc -> fft -> estimator -> nmse
  - fft -> detector -> ber
  - estimator -> detector.estimate
  - channel.truth -> nmse.truth
  - tx.bits -> ber.sent
