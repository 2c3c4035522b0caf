# `paper` is the released htdemucs. docs/papers.md says where its training differs.
paper:
  htdemucs:
    network:
      kind: demucs
      sample_rate: 44100
      segment: 343980
      normalise: true
      module: {channels: 48, depth: 4, nfft: 4096, dconv_mode: 3, bottom_channels: 512, t_layers: 5, t_heads: 8, t_dropout: 0.02}
    training:
      loss: l1
      learning_rate: 0.0003
      clip_norm: null
      average: 0.9995
      batch_size: 32
      accumulate: 32
      steps: 960000
      validate_every: 800
      valid_examples: 384
      patience: null
cpu:
  htdemucs:
    network: &small
      kind: demucs
      max_rate: 16000
      segment: 32768
      normalise: true
      module: {channels: 16, depth: 4, nfft: 2048, dconv_comp: 4, t_layers: 2, t_heads: 4}
    training: &training
      loss: l1
      schedule: decay
      learning_rate: 0.002
      batch_size: 4
      validate_every: 200
      valid_examples: 32
      patience: null
    augment: &augment {skip_silent: true}
quick:
  htdemucs:
    network:
      <<: *small
      segment: 8192
      module: {channels: 16, depth: 3, nfft: 512, dconv_comp: 4, t_layers: 2, t_heads: 2, t_hidden_scale: 2}
    training: {<<: *training, learning_rate: 0.01, validate_every: 50, valid_examples: 16}
    augment: *augment
