about:
  paper: Uhlich et al. (2017)
  summary: Sparse NMF
members: [nmf]
filter: {kind: none}
