# A small cluster without GPUs, such as kind.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../base]
patches:
  - target: {kind: StatefulSet}
    patch: |-
      - {op: replace, path: /spec/volumeClaimTemplates/0/spec/resources/requests/storage, value: 5Gi}
  - target: {kind: Deployment, name: stemloom-serving}
    patch: |-
      - {op: replace, path: /spec/template/spec/containers/0/resources/requests, value: {cpu: 100m, memory: 1Gi}}
  - target: {kind: Deployment, name: stemloom-mlflow}
    patch: |-
      - {op: replace, path: /spec/template/spec/containers/0/resources/requests/ephemeral-storage, value: 1Gi}
  - target: {kind: StatefulSet, name: stemloom-s3}
    patch: |-
      - {op: replace, path: /spec/template/spec/containers/0/resources/requests/memory, value: 256Mi}
      - {op: replace, path: /spec/template/spec/containers/0/args/0, value: -master.volumeSizeLimitMB=128}
replacements:  # `stemloom submit` gets the same image, through STEMLOOM_IMAGE
  - source: {kind: Deployment, name: stemloom-serving, fieldPath: spec.template.spec.containers.0.image}
    targets:
      - select: {kind: ConfigMap, name: stemloom}
        fieldPaths: [data.STEMLOOM_IMAGE]
