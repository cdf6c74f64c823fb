# A long line with sources 5 m away, after Cui and Dai (arXiv 2108.07581). It compares the gridless
# estimator with SOMP on the far grid, SOMP on rings of distance, and the genie.
format: 1
frames: 20

link:
  carrier: 100 GHz
  bandwidth: 100 MHz
  rx_antennas: 256
  tx_antennas: 1
  rf_chains: 1
  subcarriers: 4
  taps: 1
  pilot_blocks: 128
  data_blocks: 0

blocks:
  tx: {type: transmitter}
  pad: {type: zero_pad}
  channel:
    type: thz_channel
    wavefront: spherical
    distance: 5 m
    nearest_scatterer: 5 m
    clusters: 5
    materials: [{index: 50}]    # mirrors, so that no path is much weaker than the others
    snr_db: 10
  combiner: {type: combiner}
  fft: {type: fft}
  somp: {type: somp}
  polar_somp: {type: somp, rings: 5}
  genie: {type: genie}
  gridless: {type: gridless}
  somp_nmse: {type: nmse}
  polar_somp_nmse: {type: nmse}
  genie_nmse: {type: nmse}
  gridless_nmse: {type: nmse}
  bound: {type: path_crb}

connections:
  - tx -> pad -> channel -> combiner -> fft -> bound
  - fft -> somp -> somp_nmse
  - fft -> polar_somp -> polar_somp_nmse
  - fft -> genie -> genie_nmse
  - fft -> gridless -> gridless_nmse
  - channel.truth -> genie.truth
  - channel.truth -> somp_nmse.truth
  - channel.truth -> polar_somp_nmse.truth
  - channel.truth -> genie_nmse.truth
  - channel.truth -> gridless_nmse.truth
  - channel.truth -> bound.truth
