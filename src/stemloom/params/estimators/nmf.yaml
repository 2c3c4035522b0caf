# The NMF baselines of Uhlich et al. (2017), and the system of Grais et al. (2014).
paper:
  nmf: &paper
    network: &paper_nmf {kind: nmf, n_fft: 1024, hop: 512, sparsity: 5, bases: 25, dictionaries: 50, fit_frames: 25000}
    training: {learning_rate: 0.01, batch_size: 512, frames: 16, pool: 512, validate_every: 500, valid_examples: 8192}
    augment: &plain {swap_channels: false, random_gain: false, random_chunks: false, mix_songs: false}
  dnmf: {<<: *paper, network: {<<: *paper_nmf, trained_layers: 1}}
  deep-nmf: {<<: *paper, network: {<<: *paper_nmf, trained_layers: 3}}
  nmf-dnn: &paper_dnn
    network: &paper_energy {kind: nmf-dnn, max_rate: 16000, n_fft: 512, hop: 192, window: hamming, window_length: 480, bases: 128, fit_frames: 200000, iterations: 100}
    training:
      batch_size: 100
      frames: 16
      pool: 1000
      # An epoch of 25 minutes of each source is 1,250 batches.
      layer_steps: 187500
      steps: 625000
      validate_every: 6250
      valid_examples: 16000
      patience: null
    augment: *plain
  nmf-dnn-3: {<<: *paper_dnn, network: {<<: *paper_energy, context: 1, widths: [100, 50, 500]}}
# With little training audio, nmf-dnn does far better with fewer bases and a sparsity penalty.
# Shifts of pitch take its whole gain, as the dictionaries then fit worse in training than in use.
cpu:
  nmf: &cpu
    network: &cpu_nmf {kind: nmf, max_rate: 16000, n_fft: 1024, hop: 512, sparsity: 5, bases: 25, dictionaries: 12, fit_frames: 2000, fit_iterations: 100}
    training: &cpu_training {learning_rate: 0.03, schedule: decay, batch_size: 256, frames: 8, pool: 512, passes: 2, steps: 20000, validate_every: 250, valid_examples: 2048, patience: null}
    augment: &remixed {skip_silent: true}
  dnmf: {<<: *cpu, network: {<<: *cpu_nmf, trained_layers: 1}}
  deep-nmf: {<<: *cpu, network: {<<: *cpu_nmf, trained_layers: 3}}
  nmf-dnn: &cpu_dnn
    network: &cpu_energy {kind: nmf-descent, max_rate: 16000, window: hamming, sparsity: 3, bases: 64, fit_frames: 8000, fit_iterations: 100, iterations: 20}
    training: &cpu_classifier {schedule: decay, learning_rate: 0.003, batch_size: 128, frames: 16, pool: 256, passes: 4, steps: 100000, validate_every: 500, valid_examples: 4096, patience: null}
    augment: *remixed
  nmf-dnn-3: {<<: *cpu_dnn, network: {<<: *cpu_energy, context: 1, widths: [100, 50, 500]}}
quick:
  nmf: &quick
    network: &quick_nmf {<<: *cpu_nmf, n_fft: 512, hop: 256, bases: 16, dictionaries: 4, fit_frames: 1000, fit_iterations: 40, iterations: 15}
    training: {<<: *cpu_training, pool: 128, steps: 1000, validate_every: 100, valid_examples: 512}
    augment: *remixed
  dnmf: {<<: *quick, network: {<<: *quick_nmf, trained_layers: 1}}
  deep-nmf: {<<: *quick, network: {<<: *quick_nmf, trained_layers: 3}}
  nmf-dnn: &quick_dnn
    network: &quick_energy {<<: *cpu_energy, bases: 32, fit_frames: 2000, fit_iterations: 40}
    training: {<<: *cpu_classifier, pool: 64, steps: 3000, validate_every: 100, valid_examples: 512}
    augment: *remixed
  nmf-dnn-3: {<<: *quick_dnn, network: {<<: *quick_energy, context: 1}}
