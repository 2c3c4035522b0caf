# Kubeflow Pipelines, at the SDK's version: an older server can silently drop a task's GPU request.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - https://github.com/kubeflow/pipelines//manifests/kustomize/cluster-scoped-resources?ref=2.18.2&timeout=300
