# The paper's loss of array gain to beam squint, at 1 THz.
format: 1
frames: 1

link:
  bandwidth: 20 GHz
  rx_antennas: 128

sweep:
  vary:
    link.rx_antennas: ["16:8:256"]      # first:step:last
    gain.angle: [15 deg, 45 deg, 75 deg]

blocks:
  gain: {type: array_gain, where: edge}
