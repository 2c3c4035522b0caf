about:
  paper: Uhlich et al. (2017)
  summary: Discriminative NMF
members: [dnmf]
filter: {kind: none}
