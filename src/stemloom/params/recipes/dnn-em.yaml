about:
  paper: Nugraha et al. (2018)
  summary: DNN spectra and spatial covariances, refined in turn by EM
members: [nug4]
filter: {kind: none}
