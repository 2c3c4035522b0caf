about:
  paper: Nugraha et al. (2018)
  summary: DNN spectra and EM for microphone arrays, beside delay-and-sum and NMF
members: [speech-dnn]
baselines: [nmf-em, delay-and-sum]
target: auto
filter: {kind: none}
