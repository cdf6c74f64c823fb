# Four places in a 10 x 10 x 5 m plasterboard room at 300 GHz, ray-traced with Sionna RT 2.2.
# `thzflow blocks TYPE` shows a block's ports and parameters, and `thzflow blocks link` the link's.
format: 1
frames: 12

link:                       # said once, seen by every block
  carrier: 300 GHz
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
  channel: {type: trace_channel, file: data/room_300ghz.csv, snr_db: 10}
  combiner: {type: combiner}
  fft: {type: fft}
  estimator: {type: gridless}
  detector: {type: detector}
  nmse: {type: nmse}
  ber: {type: ber}

connections:                # a bare name stands for the block's first port
  - tx -> pad -> channel -> combiner -> fft -> estimator -> nmse
  - fft -> detector -> ber
  - estimator -> detector.estimate
  - channel.truth -> nmse.truth
  - tx.bits -> ber.sent
