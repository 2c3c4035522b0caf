# Small enough to show the whole pipeline in a minute or two. Not for real use.
train: {seconds: 30}
blend: {divisions: 4}
