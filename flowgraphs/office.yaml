# An office at 300 GHz. The SNR follows from the transmit power and the link budget.
# `thzflow blocks TYPE` shows a block's ports and parameters, and `thzflow blocks link` the link's.
format: 1
frames: 10

link:                       # said once, seen by every block
  carrier: 300 GHz
  bandwidth: 10 GHz
  tx_antennas: 32
  rx_antennas: 16
  rf_chains: 4
  subcarriers: 16
  taps: 8                   # each block ends in taps - 1 zeros
  pilot_blocks: 30
  data_blocks: 100
  streams: 1
  modulation: 16qam         # bpsk, qpsk, 8psk, 16qam or 64qam
  data_beams: hopping       # the paper's is fixed

blocks:
  tx: {type: transmitter}
  pad: {type: zero_pad}
  channel:
    type: thz_channel
    distance: 6 m
    tx_power_dbm: 10        # over all RF chains
    noise_figure_db: 10
    tx_gain_dbi: 20
    rx_gain_dbi: 20
    temperature: 23 °C
    pressure: 1013 hPa
    water: 1.2 %            # by volume: about 43% relative humidity
    rays: 4
    materials:
      - {name: plasterboard, roughness: 0.05 mm}
      - {name: wood, roughness: 0.1 mm}
      - glass
  combiner: {type: combiner}
  fft: {type: fft}
  estimator: {type: pa_bl}
  detector: {type: detector}
  nmse: {type: nmse}
  ber: {type: ber}

connections:                # a bare name stands for the block's first port
  - tx -> pad -> channel -> combiner -> fft -> estimator -> nmse
  - fft -> detector -> ber
  - estimator -> detector.estimate
  - channel.truth -> nmse.truth
  - tx.bits -> ber.sent
