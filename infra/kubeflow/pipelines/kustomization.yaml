# Apply ../cluster first: it has the namespace and the resource definitions that these need.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - https://github.com/kubeflow/pipelines//manifests/kustomize/env/platform-agnostic?ref=2.18.2&timeout=300
