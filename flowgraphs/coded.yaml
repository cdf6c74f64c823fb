# System I with an LDPC code. Its throughput shows whether more pilots pay:
#   thzflow sweep coded --vary link.pilot_blocks=4,8,16,32 --set channel.snr_db=-5 -o coded.sqlite
format: 1
frames: 10

link:
  carrier: 1 THz
  bandwidth: 20 GHz
  tx_antennas: 32
  rx_antennas: 32
  rf_chains: 6
  subcarriers: 16
  taps: 8
  pilot_blocks: 30
  data_blocks: 160          # 2,880 bits: two whole codewords
  modulation: qpsk
  code: ldpc_11_15          # or ldpc_14_15

blocks:
  tx: {type: transmitter}   # it encodes and interleaves when the link has a code
  pad: {type: zero_pad}
  channel: {type: thz_channel, distance: 10 m, snr_db: 0}
  combiner: {type: combiner}
  fft: {type: fft}
  estimator: {type: gridless}
  detector: {type: detector, robust: true}
  decoder: {type: decoder}
  nmse: {type: nmse}
  ber: {type: ber}
  fer: {type: fer}
  throughput: {type: throughput}

connections:
  - tx -> pad -> channel -> combiner -> fft -> estimator -> nmse
  - fft -> detector -> decoder -> ber
  - decoder -> fer
  - decoder -> throughput
  - estimator -> detector.estimate
  - channel.truth -> nmse.truth
  - tx.bits -> ber.sent
  - tx.bits -> fer.sent
  - tx.bits -> throughput.sent
