paper:
  speakers:
    network: {kind: harmonic, max_rate: 16000, n_fft: 1024, hop: 256, fine_bins: 128, width: 384, layers: 3, pitch_width: 48, pitch_layers: 6, harmonics: 16}
    training: &training
      optimizer: muon
      loss: sdr
      schedule: decay
      learning_rate: 0.002
      weight_decay: 0.1
      batch_size: 16
      frames: 256
      steps: 200000
      validate_every: 2000
      valid_examples: 256
      patience: null
    augment: &augment
      skip_silent: true
      min_gain: 0.7
      pitch: 3
      tempo: 0.15
      eq: 5
      polarity: true
      layered: 0.5
      low_pass: 0.1
# The window must be long enough to resolve a low voice's harmonics: 48 ms scores lower than 64.
cpu:
  speakers:
    network: &small {kind: harmonic, max_rate: 16000, n_fft: 1024, hop: 512, fine_bins: 128, width: 96, pitch_layers: 4}
    training: {<<: *training, learning_rate: 0.0025, weight_decay: 0.2, batch_size: 6, frames: 112, validate_every: 500, valid_examples: 96}
    augment: *augment
quick:
  speakers:
    network: {<<: *small, width: 64, pitch_layers: 2}
    training: {<<: *training, learning_rate: 0.008, batch_size: 4, frames: 96, validate_every: 200, valid_examples: 32}
    augment: {skip_silent: true, min_gain: 0.7}
