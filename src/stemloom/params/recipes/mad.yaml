about:
  paper: Mimilakis et al. (2018)
  summary: A recurrent masker and a denoiser, under one of four objectives
members: [mad]
target: auto
filter: {kind: none}
