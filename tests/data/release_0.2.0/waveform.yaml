# As thzflow 0.2.0 ran it. This file must always open, so never edit it.
format: 1
frames: 4
seed: 11
link: {carrier: 550 GHz, tx_antennas: 6, rx_antennas: 4, rf_chains: 2, subcarriers: 8, taps: 4, pilot_blocks: 16}
sweep:
  vary:
    channel.snr_db: [0, 10]
blocks:
  tx: {type: transmitter}
  pad: {type: zero_pad}
  channel: {type: thz_channel, distance: 2 m, snr_db: 10, model: waveform, max_delay: 50 ps}
  combiner: {type: combiner}
  fft: {type: fft}
  estimator: {type: ls}
  nmse: {type: nmse}
connections:
  - tx -> pad -> channel -> combiner -> fft -> estimator -> nmse
  - channel.truth -> nmse.truth
