"""Installing Stemloom on a Kubernetes cluster, reaching it, and starting and following runs."""
