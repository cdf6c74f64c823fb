# The gridless estimator against the genie and its own bound, on System I, the link's default.
format: 1
frames: 100

link:
  data_blocks: 0

sweep:
  vary:
    channel.snr_db: [-10, 0, 10, 20]

blocks:
  tx: {type: transmitter}
  pad: {type: zero_pad}
  channel: {type: thz_channel, distance: 10 m, snr_db: 10}
  combiner: {type: combiner}
  fft: {type: fft}
  genie: {type: genie}
  blind: {type: gridless, use_pulse: false}
  gridless: {type: gridless}
  genie_nmse: {type: nmse}
  blind_nmse: {type: nmse}
  gridless_nmse: {type: nmse}
  bound: {type: path_crb}

connections:
  - tx -> pad -> channel -> combiner -> fft -> bound
  - fft -> genie -> genie_nmse
  - fft -> blind -> blind_nmse
  - fft -> gridless -> gridless_nmse
  - channel.truth -> genie.truth
  - channel.truth -> genie_nmse.truth
  - channel.truth -> blind_nmse.truth
  - channel.truth -> gridless_nmse.truth
  - channel.truth -> bound.truth
