# Uhlich et al. (2017). docs/papers.md lists what the paper leaves open and what we chose.
paper:
  fnn-1:
    # Every second frame at 50% overlap gives context frames that do not overlap.
    network: {kind: fnn, max_rate: 32000, n_fft: 1024, hop: 512, layers: 3, context: 3, context_stride: 2}
    training: &lbfgs
      optimizer: lbfgs
      examples: 2000000
      lbfgs_examples: 20000
      frames: 1
      batch_size: 500
      layer_steps: 600
      steps: 3000
      validate_every: 50
      valid_examples: 10000
      patience: null
    augment: &loops {swap_channels: false, min_gain: 0.01, max_gain: 1.0}
  fnn-2:
    network: {kind: fnn, max_rate: 32000, n_fft: 1024, hop: 512, layers: 4, context: 8, pca: 0.5}
    training: {<<: *lbfgs, examples: 12000000}
    augment: *loops
  blstm-1:
    network: &paper_blstm {kind: blstm, n_fft: 1024, hop: 512, cells: 250, layers: 1}
    training: &sequences {batch_size: 10, frames: 500, examples: 500, steps: 100000}
  blstm-2:
    network: {<<: *paper_blstm, layers: 2}
    training: *sequences
  blstm-3:
    network: {<<: *paper_blstm, layers: 3}
    training: *sequences
# Within minutes, a BLSTM with one layer gets further than one with three.
cpu:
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
quick:
  fnn-1:
    network: &quick_fnn {kind: fnn, max_rate: 16000, n_fft: 512, hop: 256, features: log, output: mask, layers: 2, context: 1, context_stride: 2}
    training: &quick_fnn_training
      loss: phase_sensitive
      schedule: decay
      precision: mixed
      batch_size: 16
      frames: 8
      examples: 256
      layer_steps: 25000
      validate_every: 50
      valid_examples: 32
    augment: &quick_augment {skip_silent: true}
    time_share: 0.5
  fnn-2:
    network: {<<: *quick_fnn, layers: 3, context: 1, context_stride: 1, pca: 0.25}
    training: *quick_fnn_training
    augment: *quick_augment
    time_share: 0.5
  blstm-1:
    network: &quick_blstm {kind: blstm, max_rate: 16000, n_fft: 512, hop: 256, features: log, output: mask, level_frames: 32, dense: 64, cells: 32, layers: 1}
    training: &quick_blstm_training
      loss: phase_sensitive
      schedule: decay
      precision: mixed
      learning_rate: 0.005
      batch_size: 8
      frames: 24
      examples: 32
      validate_every: 50
      valid_examples: 16
    augment: *quick_augment
  blstm-2:
    network: {<<: *quick_blstm, layers: 2}
    training: *quick_blstm_training
    augment: *quick_augment
  blstm-3:
    network: {<<: *quick_blstm, layers: 3}
    training: *quick_blstm_training
    augment: *quick_augment
