about:
  paper: Grais et al. (2014)
  summary: NMF, refined by energy minimisation under a classifier
members: [nmf-dnn]
target: auto
filter: {kind: none}
