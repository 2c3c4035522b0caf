apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: kubeflow  # where a standalone KFP runs its pods
labels:
  - pairs: {app.kubernetes.io/part-of: stemloom}
    includeTemplates: true
resources:
  - rbac.yaml
  - user-limits.yaml
  - network-policies.yaml
  - postgres.yaml
  - s3.yaml
  - mlflow.yaml
  - serving.yaml
generatorOptions:
  disableNameSuffixHash: true  # compiled pipelines refer to these by name
configMapGenerator:
  - name: stemloom  # each key becomes a variable of every task
    literals:
      - MLFLOW_TRACKING_URI=http://stemloom-mlflow:5000
      - MLFLOW_EXPERIMENT_NAME=stemloom
      # Where browsers reach MLflow and KFP after `stemloom cluster connect`, for the tasks' links.
      - STEMLOOM_MLFLOW_UI=http://127.0.0.1:5000
      - STEMLOOM_KFP_UI=http://localhost:8888
      - AWS_ENDPOINT_URL=http://stemloom-s3:8333
      - AWS_DEFAULT_REGION=us-east-1
      - STEMLOOM_STORE=s3://stemloom/prepared
      - STEMLOOM_IMAGE=stemloom:0.2.0  # for `stemloom submit`; overlays overwrite it
secretGenerator:  # ../make-secrets writes these files
  - name: stemloom  # for tasks
    envs: [client.env]
  - name: stemloom-user
    envs: [user.env]
  - name: stemloom-serving
    envs: [serving.env]
  - name: stemloom-server
    envs: [server.env]
