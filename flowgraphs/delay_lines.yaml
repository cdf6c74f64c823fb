# A wide band steered by true-time delays, after Dai et al. (arXiv 2102.05211).
# For phases alone, add --set link.delay_lines=null. One baseband precoder then serves all bins.
format: 1
frames: 10

sweep:
  run_length: 5             # each run draws one scene

link:
  carrier: 300 GHz
  bandwidth: 30 GHz
  tx_antennas: 256
  rx_antennas: 4
  rf_chains: 4
  streams: 4
  delay_lines: 16           # on each RF chain
  data_beams: steered
  subcarriers: 64
  taps: 32                  # a wave takes up to 13 taps to cross the transmit array
  pilot_blocks: 32
  data_blocks: 10
  modulation: qpsk

blocks:
  tx: {type: transmitter}
  pad: {type: zero_pad}
  channel:
    type: thz_channel
    distance: 50 m
    snr_db: 10
    materials: [glass, plasterboard, wood]
    max_delay: 500 ps
    timing: aligned
    scene: kept
  combiner: {type: combiner}
  fft: {type: fft}
  estimator: {type: gridless}
  detector: {type: detector}
  designer: {type: beam_designer, rank_margin_db: 35, delay_range: 500 ps, delay_step: 1 ps}
  feedback: {type: delay}
  steered: {type: skip_head}    # the first frame's beams still hop, so the meters leave it out
  sent: {type: skip_head}
  nmse: {type: nmse}
  ber: {type: ber}
  rate: {type: spectral_efficiency}
  limit: {type: digital_limit}

connections:
  - tx -> pad -> channel -> combiner -> fft -> estimator -> nmse
  - fft -> detector -> ber
  - estimator -> detector.estimate
  - estimator -> designer -> feedback -> tx.beams
  - feedback -> combiner.beams
  - fft -> rate
  - channel -> limit
  - channel.truth -> nmse.truth
  - channel.truth -> steered -> rate.truth
  - steered -> limit.truth
  - tx.bits -> sent -> ber.sent
