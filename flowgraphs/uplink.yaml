# Four users sound and send at once, and one base station estimates and detects them all.
# Try --set estimator.type=group_bl, or --set link.users=8.
format: 1
frames: 10

link:
  carrier: 300 GHz
  bandwidth: 20 GHz
  users: 4                  # each has the transmit array, chains and streams below
  tx_antennas: 4
  tx_rf_chains: 2
  streams: 1
  rx_antennas: 48
  rx_rf_chains: 8
  subcarriers: 16
  taps: 8
  pilot_blocks: 20
  data_blocks: 100
  modulation: qpsk

blocks:
  tx: {type: transmitter}
  pad: {type: zero_pad}
  channel:
    type: thz_channel
    distance: 10 m          # or each user's own, as in distances: [5 m, 10 m, 15 m, 20 m]
    snr_db: 5               # of every user; with tx_power_dbm instead, each has its own loss
    max_delay: 250 ps       # which leaves the guard room for the way across 48 antennas
  combiner: {type: combiner}
  fft: {type: fft}
  estimator: {type: gridless}
  detector: {type: detector}
  nmse: {type: nmse}
  ber: {type: ber}
  rate: {type: spectral_efficiency}

connections:
  - tx -> pad -> channel -> combiner -> fft -> estimator -> nmse
  - fft -> detector -> ber
  - fft -> rate
  - estimator -> detector.estimate
  - channel.truth -> nmse.truth
  - channel.truth -> rate.truth
  - tx.bits -> ber.sent
