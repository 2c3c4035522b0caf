paper:
  live:
    network: {kind: causal, width: 256, layers: 10}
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
cpu:
  live:
    network: {kind: causal}
    training: {<<: *training, learning_rate: 0.005, batch_size: 8, validate_every: 500, valid_examples: 128}
    augment: *augment
quick:
  live:
    network: {kind: causal, width: 64}
    training: {<<: *training, learning_rate: 0.008, batch_size: 4, validate_every: 200, valid_examples: 32}
    augment: *augment
