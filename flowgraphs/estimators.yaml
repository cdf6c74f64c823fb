# Every estimator and bound, on the same frames of System I.
# `thzflow blocks TYPE` shows a block's ports and parameters, and `thzflow blocks link` the link's.
format: 1
frames: 5

link:                       # said once, seen by every block
  carrier: 1 THz
  bandwidth: 20 GHz
  tx_antennas: 32
  rx_antennas: 32
  rf_chains: 6
  subcarriers: 16
  taps: 8                   # each block ends in taps - 1 zeros
  pilot_blocks: 30
  data_blocks: 100
  streams: 1
  modulation: qpsk          # bpsk, qpsk, 8psk, 16qam or 64qam
  data_beams: hopping       # the paper's is fixed

blocks:
  tx: {type: transmitter}
  pad: {type: zero_pad}
  channel: {type: thz_channel, distance: 10 m, snr_db: 10}
  combiner: {type: combiner}
  fft: {type: fft}

  ls: {type: ls}
  ls_nmse: {type: nmse}
  ls_detector: {type: detector}
  ls_ber: {type: ber}

  lmmse: {type: lmmse}
  lmmse_nmse: {type: nmse}
  lmmse_detector: {type: detector}
  lmmse_ber: {type: ber}

  omp: {type: omp}
  omp_nmse: {type: nmse}
  omp_detector: {type: detector}
  omp_ber: {type: ber}

  somp: {type: somp}
  somp_nmse: {type: nmse}
  somp_detector: {type: detector}
  somp_ber: {type: ber}

  focuss: {type: focuss}
  focuss_nmse: {type: nmse}
  focuss_detector: {type: detector}
  focuss_ber: {type: ber}

  lasso: {type: lasso}
  lasso_nmse: {type: nmse}
  lasso_detector: {type: detector}
  lasso_ber: {type: ber}

  pa_bl: {type: pa_bl}
  pa_bl_nmse: {type: nmse}
  pa_bl_detector: {type: detector}
  pa_bl_ber: {type: ber}

  da_bl: {type: da_bl}
  da_bl_nmse: {type: nmse}
  da_bl_detector: {type: detector}
  da_bl_ber: {type: ber}

  gridless: {type: gridless}
  gridless_nmse: {type: nmse}
  gridless_detector: {type: detector}
  gridless_ber: {type: ber}

  genie: {type: genie}
  genie_nmse: {type: nmse}
  genie_detector: {type: detector}
  genie_ber: {type: ber}

  perfect: {type: perfect}
  perfect_nmse: {type: nmse}
  perfect_detector: {type: detector}
  perfect_ber: {type: ber}

  pilots_oracle: {type: bcrlb}
  pilots_learned: {type: bcrlb, prior: learned}
  data_oracle: {type: bcrlb, data_aided: true}
  data_learned: {type: bcrlb, prior: learned, data_aided: true}
  path_bound: {type: path_crb}

connections:
  - tx -> pad -> channel -> combiner -> fft

  - fft -> ls -> ls_nmse
  - fft -> ls_detector -> ls_ber
  - ls -> ls_detector.estimate
  - channel.truth -> ls_nmse.truth
  - tx.bits -> ls_ber.sent

  - fft -> lmmse -> lmmse_nmse
  - fft -> lmmse_detector -> lmmse_ber
  - lmmse -> lmmse_detector.estimate
  - channel.truth -> lmmse_nmse.truth
  - tx.bits -> lmmse_ber.sent

  - fft -> omp -> omp_nmse
  - fft -> omp_detector -> omp_ber
  - omp -> omp_detector.estimate
  - channel.truth -> omp_nmse.truth
  - tx.bits -> omp_ber.sent

  - fft -> somp -> somp_nmse
  - fft -> somp_detector -> somp_ber
  - somp -> somp_detector.estimate
  - channel.truth -> somp_nmse.truth
  - tx.bits -> somp_ber.sent

  - fft -> focuss -> focuss_nmse
  - fft -> focuss_detector -> focuss_ber
  - focuss -> focuss_detector.estimate
  - channel.truth -> focuss_nmse.truth
  - tx.bits -> focuss_ber.sent

  - fft -> lasso -> lasso_nmse
  - fft -> lasso_detector -> lasso_ber
  - lasso -> lasso_detector.estimate
  - channel.truth -> lasso_nmse.truth
  - tx.bits -> lasso_ber.sent

  - fft -> pa_bl -> pa_bl_nmse
  - fft -> pa_bl_detector -> pa_bl_ber
  - pa_bl -> pa_bl_detector.estimate
  - channel.truth -> pa_bl_nmse.truth
  - tx.bits -> pa_bl_ber.sent

  - fft -> da_bl -> da_bl_nmse
  - fft -> da_bl_detector -> da_bl_ber
  - da_bl -> da_bl_detector.estimate
  - channel.truth -> da_bl_nmse.truth
  - tx.bits -> da_bl_ber.sent

  - fft -> gridless -> gridless_nmse
  - fft -> gridless_detector -> gridless_ber
  - gridless -> gridless_detector.estimate
  - channel.truth -> gridless_nmse.truth
  - tx.bits -> gridless_ber.sent

  - fft -> genie -> genie_nmse
  - fft -> genie_detector -> genie_ber
  - genie -> genie_detector.estimate
  - channel.truth -> genie_nmse.truth
  - tx.bits -> genie_ber.sent
  - channel.truth -> genie.truth

  - fft -> perfect -> perfect_nmse
  - fft -> perfect_detector -> perfect_ber
  - perfect -> perfect_detector.estimate
  - channel.truth -> perfect_nmse.truth
  - tx.bits -> perfect_ber.sent
  - channel.truth -> perfect.truth

  - fft -> pilots_oracle
  - channel.truth -> pilots_oracle.truth

  - fft -> pilots_learned
  - channel.truth -> pilots_learned.truth
  - pa_bl -> pilots_learned.estimate

  - fft -> data_oracle
  - channel.truth -> data_oracle.truth
  - tx.bits -> data_oracle.sent

  - fft -> data_learned
  - channel.truth -> data_learned.truth
  - da_bl -> data_learned.estimate
  - tx.bits -> data_learned.sent

  - fft -> path_bound
  - channel.truth -> path_bound.truth
