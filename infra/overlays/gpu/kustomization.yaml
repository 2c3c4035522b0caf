# A cluster with NVIDIA's device plugin. Point `images` at your own registry.
# The model server runs on the CPU, so that every GPU is free to train.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../base]
images:
  - {name: stemloom, newName: stemloom-cuda}
  - {name: stemloom-mlflow, newName: stemloom-mlflow}
replacements:  # `stemloom submit` gets the same image, through STEMLOOM_IMAGE
  - source: {kind: Deployment, name: stemloom-serving, fieldPath: spec.template.spec.containers.0.image}
    targets:
      - select: {kind: ConfigMap, name: stemloom}
        fieldPaths: [data.STEMLOOM_IMAGE]
patches:
  - target: {kind: StatefulSet, name: stemloom-s3}
    patch: |-
      - {op: replace, path: /spec/volumeClaimTemplates/0/spec/resources/requests/storage, value: 1Ti}
