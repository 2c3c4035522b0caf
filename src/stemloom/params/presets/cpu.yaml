# Ten minutes on two cores. The estimators' sizes were chosen on `valid`.
train: {seconds: 600}
filter: {window_seconds: 0.15}
