# Send frames through a channel, and record the four receive chains with nothing else.
# The flowgraph `receive` decodes the file.
format: 1
frames: 10

link:                       # send and receive must have the same link and the same seed
  carrier: 300 GHz
  bandwidth: 20 GHz
  tx_antennas: 32
  rx_antennas: 32
  rf_chains: 4
  subcarriers: 16
  taps: 8
  pilot_blocks: 30
  data_blocks: 100
  modulation: qpsk
  sync_symbols: 36          # in each of the preamble's six words

blocks:
  tx: {type: transmitter}
  preamble: {type: preamble}
  pad: {type: zero_pad}
  channel: {type: thz_channel, distance: 10 m, snr_db: 15, max_delay: 250 ps}
  combiner: {type: combiner}
  sink: {type: raw_sink, file: frames.c64}

connections:
  - tx -> preamble -> pad -> channel -> combiner -> sink
