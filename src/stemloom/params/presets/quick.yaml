# Small enough to show the whole pipeline in a minute or two. Not for real use.
train: {seconds: 30, parallel: 2}  # a pod for each network would take longer to start than to train
blend: {divisions: 4}
