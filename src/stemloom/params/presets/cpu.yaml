# What trained best on `valid` in ten minutes on two cores. See docs/blend.md.
train: {seconds: 600}
filter: {window_seconds: 0.15}
estimators:
  fnn-1:
    network: &fnn {kind: fnn, max_rate: 16000, n_fft: 1024, hop: 512, features: log, output: mask, layers: 3, context: 1, context_stride: 2}
    training: &fnn_training
      schedule: decay
      precision: mixed
      batch_size: 32
      frames: 8
      examples: 1024
      layer_steps: 12500
      validate_every: 250
      valid_examples: 256
    augment: &augment {skip_silent: true}
    time_share: 0.4
  fnn-2:
    network: {<<: *fnn, layers: 4, context: 2, context_stride: 1, pca: 0.2}
    training: *fnn_training
    augment: *augment
    time_share: 0.4
  blstm-1:
    network: &blstm {kind: blstm, max_rate: 16000, n_fft: 2048, hop: 1024, features: log, output: mask, level_frames: 16, dense: 256, cells: 128, layers: 1}
    training: &blstm_training
      schedule: decay
      precision: mixed
      learning_rate: 0.002
      batch_size: 16
      frames: 24
      examples: 128
      validate_every: 250
      valid_examples: 192
      patience: null  # the gains come late, as the learning rate falls
    augment: *augment
  blstm-2:
    network: {<<: *blstm, layers: 2}
    training: *blstm_training
    augment: *augment
  blstm-3:
    network: {<<: *blstm, layers: 3}
    training: *blstm_training
    augment: *augment
