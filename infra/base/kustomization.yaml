apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: kubeflow  # where a standalone KFP runs its pods
labels:
  - pairs: {app.kubernetes.io/part-of: stemloom}
    includeTemplates: true
resources:
  - rbac.yaml
  - network-policies.yaml
  - postgres.yaml
  - s3.yaml
  - mlflow.yaml
  - serving.yaml
generatorOptions:
  disableNameSuffixHash: true  # compiled pipelines refer to these by name
configMapGenerator:
  - name: stemloom
    literals:
      - MLFLOW_TRACKING_URI=http://stemloom-mlflow:5000
      - MLFLOW_EXPERIMENT_NAME=stemloom
      - STEMLOOM_KFP_UI=http://localhost:8888  # where browsers reach KFP, for links from MLflow
      - AWS_ENDPOINT_URL=http://stemloom-s3:8333
      - AWS_DEFAULT_REGION=us-east-1
      - STEMLOOM_STORE=s3://stemloom/prepared
      - STEMLOOM_IMAGE=stemloom:0.1.0  # for `stemloom submit`; overlays overwrite it
secretGenerator:  # ../make-secrets writes these files
  - name: stemloom
    envs: [client.env]
  - name: stemloom-server
    envs: [server.env]
