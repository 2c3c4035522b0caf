paper:
  live:
    network: {kind: causal, window: sine, width: 256, layers: 10, faint_weight: 2}
    training: &training
      optimizer: muon
      loss: sdr
      schedule: decay
      learning_rate: 0.002
      weight_decay: 0.1
      batch_size: 32
      frames: 64
      steps: 200000
      validate_every: 2000
      valid_examples: 256
      patience: null
    augment: &augment
      skip_silent: true
      min_gain: 0.35
      pitch: 7
      tempo: 0.15
      eq: 12
      voice: {pitch: 5, eq: 12, boost: 8, darken: 8}
      polarity: true
      layered: 0.5
      low_pass: 0.15
# `faint_weight` raises PESQ and STOI, and SI-SDR too. An LSTM scores about the same as this network,
# and so do convolutions along frequency after it. The voice must vary as widely as the noise, or
# the network takes any voice with an unusual tone for noise.
cpu:
  live:
    network: {kind: causal, window: sine, faint_weight: 2}
    training: {<<: *training, precision: mixed, learning_rate: 0.004, batch_size: 8, validate_every: 500, valid_examples: 128}
    augment: *augment
quick:
  live:
    network: {kind: causal, window: sine, width: 64, faint_weight: 2}
    training: {<<: *training, learning_rate: 0.008, batch_size: 4, validate_every: 200, valid_examples: 32}
    augment: *augment
