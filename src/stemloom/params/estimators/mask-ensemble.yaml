# Grais et al. (2016).
paper:
  mask-ensemble:
    network: {kind: mask-ensemble, n_fft: 2048, hop: 512}
    training:
      optimizer: sgd
      learning_rate: 0.1
      clip_norm: 5  # unclipped, the combiner's first step shuts its output sigmoids for good
      batch_size: 100
      frames: 50
      pool: 400
      examples: 100000
      steps: 1400000  # 200 epochs of 35 songs
      validate_every: 7000
      valid_examples: 20000
      patience: null
    augment: {swap_channels: false, random_gain: false, random_chunks: false, mix_songs: false}
# Most bins hold next to no sound, and under `mse` they take up the masks' training.
cpu:
  mask-ensemble:
    network: &network {kind: mask-ensemble, max_rate: 16000, n_fft: 2048, hop: 1024, features: log, output: mask, level_frames: 16, context: 1, layers: 2, hidden: 384, activation: relu}
    training: &training
      loss: weighted
      schedule: decay
      precision: mixed
      batch_size: 256
      frames: 16
      pool: 128
      passes: 2
      examples: 2048
      validate_every: 500
      valid_examples: 2048
      patience: null
    augment: &augment {skip_silent: true, pitch: 3}
quick:
  mask-ensemble:
    network: {<<: *network, n_fft: 512, hop: 256, layers: 1, hidden: 128}
    training: {<<: *training, batch_size: 128, pool: 32, examples: 1024, validate_every: 100, valid_examples: 1024}
    augment: *augment
