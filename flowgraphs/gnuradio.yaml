# System I with its received samples sent through GNU Radio and back. Start a GNU Radio flowgraph
# first: ZMQ PULL Source (tcp://127.0.0.1:5555) -> your blocks -> ZMQ PUSH Sink (port 5556).
# `thzflow blocks TYPE` shows a block's ports and parameters, and `thzflow blocks link` the link's.
format: 1
frames: 10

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
  to_radio: {type: zmq_sink, address: "tcp://127.0.0.1:5555"}
  from_radio: {type: zmq_source, address: "tcp://127.0.0.1:5556"}
  frames: {type: reassemble}
  fft: {type: fft}
  estimator: {type: gridless}
  detector: {type: detector}
  nmse: {type: nmse}
  ber: {type: ber}

connections:                # a bare name stands for the block's first port
  - tx -> pad -> channel -> combiner -> to_radio
  - combiner -> frames.like
  - from_radio -> frames -> fft -> estimator -> nmse
  - fft -> detector -> ber
  - estimator -> detector.estimate
  - channel.truth -> nmse.truth
  - tx.bits -> ber.sent
