# A moving link that steers its data beams from the last frame's estimate.
# The direct path is blocked now and then, and the beams turn to a reflection.
format: 1
frames: 100
seed: 3

sweep:
  run_length: 100           # a sweep splits the frames into independent runs of this length

link:
  carrier: 300 GHz
  bandwidth: 20 GHz
  tx_antennas: 32
  rx_antennas: 32
  rf_chains: 6
  subcarriers: 16
  taps: 8
  pilot_blocks: 16
  data_blocks: 50
  streams: 1
  modulation: 64qam
  data_beams: steered       # hopping in frame 0, which the meters count unless behind a skip_head

blocks:
  tx: {type: transmitter}
  pad: {type: zero_pad}
  channel:
    type: thz_channel
    distance: 10 m
    snr_db: 0               # of each frame; with tx_power_dbm instead, blockage also costs SNR
    materials: [glass, plasterboard, wood]
    scene: kept             # beams serve the next frame, so the scene must last
    frame_interval: 10 ms
    speed: 0.2 m/s
    turn_rate: 10 deg/s
    blocked_from: 40
    blocked_frames: 30
    blocked_every: 150
  combiner: {type: combiner}
  fft: {type: fft}
  estimator: {type: gridless}
  detector: {type: detector}
  designer: {type: beam_designer}
  feedback: {type: delay}
  nmse: {type: nmse}
  bound: {type: path_crb}
  ber: {type: ber}
  evm: {type: evm}
  rate: {type: spectral_efficiency}
  limit: {type: digital_limit}

connections:
  - tx -> pad -> channel -> combiner -> fft -> estimator -> nmse
  - fft -> detector -> ber
  - estimator -> detector.estimate
  - estimator -> designer -> feedback -> tx.beams
  - feedback -> combiner.beams
  - detector -> evm
  - fft -> bound
  - fft -> rate
  - channel -> limit
  - channel.truth -> nmse.truth
  - channel.truth -> bound.truth
  - channel.truth -> rate.truth
  - channel.truth -> limit.truth
  - tx.bits -> ber.sent
  - tx.bits -> evm.sent
