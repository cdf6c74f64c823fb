# As thzflow 0.2.0 ran it. This file must always open, so never edit it.
format: 1
frames: 2
seed: 11
link: {carrier: 300 GHz, tx_antennas: 6, rx_antennas: 4, rf_chains: 2, subcarriers: 8, taps: 3, pilot_blocks: 16, data_blocks: 8, sync_symbols: 36}
blocks:
  tx: {type: transmitter}
  preamble: {type: preamble}
  pad: {type: zero_pad}
  channel: {type: thz_channel, distance: 5 m, snr_db: 25, max_delay: 50 ps}
  combiner: {type: combiner}
  raw: {type: raw_sink, file: frames.c64}
  sigmf: {type: sigmf_sink, file: frames}
connections:
  - tx -> preamble -> pad -> channel -> combiner -> raw
  - combiner -> sigmf
