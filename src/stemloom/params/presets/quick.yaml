# Small enough to show the whole pipeline in a minute or two. Not for real use.
train: {seconds: 30}
blend: {divisions: 4}
estimators:
  fnn-1:
    network: &fnn {kind: fnn, max_rate: 16000, n_fft: 512, hop: 256, features: log, output: mask, layers: 2, context: 1, context_stride: 2}
    training: &fnn_training
      loss: phase_sensitive
      schedule: decay
      precision: mixed
      batch_size: 16
      frames: 8
      examples: 256
      layer_steps: 25000
      validate_every: 50
      valid_examples: 32
    augment: &augment {skip_silent: true}
    time_share: 0.5
  fnn-2:
    network: {<<: *fnn, layers: 3, context: 1, context_stride: 1, pca: 0.25}
    training: *fnn_training
    augment: *augment
    time_share: 0.5
  blstm-1:
    network: &blstm {kind: blstm, max_rate: 16000, n_fft: 512, hop: 256, features: log, output: mask, level_frames: 32, dense: 64, cells: 32, layers: 1}
    training: &blstm_training
      loss: phase_sensitive
      schedule: decay
      precision: mixed
      learning_rate: 0.005
      batch_size: 8
      frames: 24
      examples: 32
      validate_every: 50
      valid_examples: 16
    augment: *augment
  blstm-2:
    network: {<<: *blstm, layers: 2}
    training: *blstm_training
    augment: *augment
  blstm-3:
    network: {<<: *blstm, layers: 3}
    training: *blstm_training
    augment: *augment
