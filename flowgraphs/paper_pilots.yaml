# The paper's NMSE against SNR and pilot count, on System I, which is the link's default.
format: 1

link:
  data_blocks: 0

sweep:
  vary:
    channel.snr_db: [-10, 0, 10, 20]
    link.pilot_blocks: [30, 50, 70, 90]

blocks:
  tx: {type: transmitter}
  pad: {type: zero_pad}
  channel: {type: thz_channel, distance: 10 m, snr_db: 10}
  combiner: {type: combiner}
  fft: {type: fft}
  omp: {type: omp}
  pa_bl: {type: pa_bl}
  gridless: {type: gridless}
  omp_nmse: {type: nmse}
  pa_bl_nmse: {type: nmse}
  gridless_nmse: {type: nmse}
  pilots_oracle: {type: bcrlb}
  pilots_learned: {type: bcrlb, prior: learned}

connections:
  - tx -> pad -> channel -> combiner -> fft
  - fft -> omp -> omp_nmse
  - fft -> pa_bl -> pa_bl_nmse
  - fft -> gridless -> gridless_nmse
  - fft -> pilots_oracle
  - fft -> pilots_learned
  - pa_bl -> pilots_learned.estimate
  - channel.truth -> omp_nmse.truth
  - channel.truth -> pa_bl_nmse.truth
  - channel.truth -> gridless_nmse.truth
  - channel.truth -> pilots_oracle.truth
  - channel.truth -> pilots_learned.truth
