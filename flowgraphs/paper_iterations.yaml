# The paper's NMSE of DA-BL after each iteration, on System I, which is the link's default.
format: 1

sweep:
  vary:
    da_bl.decisions: [soft, hard]

blocks:
  tx: {type: transmitter}
  pad: {type: zero_pad}
  channel: {type: thz_channel, distance: 10 m, snr_db: 10}
  combiner: {type: combiner}
  fft: {type: fft}
  da_bl: {type: da_bl, max_iterations: 10, tolerance: 0, history: true}
  after_1: {type: nmse, iteration: 1}
  after_2: {type: nmse, iteration: 2}
  after_3: {type: nmse, iteration: 3}
  after_4: {type: nmse, iteration: 4}
  after_6: {type: nmse, iteration: 6}
  after_8: {type: nmse, iteration: 8}
  after_10: {type: nmse, iteration: 10}
  pa_bl: {type: pa_bl}
  pa_bl_nmse: {type: nmse}
  genie: {type: genie}
  genie_nmse: {type: nmse}
  gridless: {type: gridless}
  gridless_nmse: {type: nmse}

connections:
  - tx -> pad -> channel -> combiner -> fft -> da_bl
  - da_bl -> after_1
  - channel.truth -> after_1.truth
  - da_bl -> after_2
  - channel.truth -> after_2.truth
  - da_bl -> after_3
  - channel.truth -> after_3.truth
  - da_bl -> after_4
  - channel.truth -> after_4.truth
  - da_bl -> after_6
  - channel.truth -> after_6.truth
  - da_bl -> after_8
  - channel.truth -> after_8.truth
  - da_bl -> after_10
  - channel.truth -> after_10.truth
  - fft -> pa_bl -> pa_bl_nmse
  - channel.truth -> pa_bl_nmse.truth
  - fft -> genie -> genie_nmse
  - channel.truth -> genie_nmse.truth
  - fft -> gridless -> gridless_nmse
  - channel.truth -> gridless_nmse.truth
  - channel.truth -> genie.truth
