paper:
  live:
    network: {kind: causal, width: 256, layers: 10, faint_weight: 2}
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
      pitch: 3
      tempo: 0.15
      eq: 6
      polarity: true
      layered: 0.5
      low_pass: 0.15
# `faint_weight` raises PESQ and STOI, and SI-SDR too. An LSTM scores about the same as this network.
cpu:
  live:
    network: {kind: causal, faint_weight: 2}
    training: {<<: *training, learning_rate: 0.005, batch_size: 8, validate_every: 500, valid_examples: 128}
    augment: *augment
quick:
  live:
    network: {kind: causal, width: 64, faint_weight: 2}
    training: {<<: *training, learning_rate: 0.008, batch_size: 4, validate_every: 200, valid_examples: 32}
    augment: *augment
