# A cluster with NVIDIA's device plugin. Point `images` at your own registry.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../base]
images:
  - {name: stemloom, newName: stemloom-cuda}
  - {name: stemloom-mlflow, newName: stemloom-mlflow}
patches:
  - target: {kind: StatefulSet, name: stemloom-s3}
    patch: |-
      - {op: replace, path: /spec/volumeClaimTemplates/0/spec/resources/requests/storage, value: 1Ti}
  - patch: |-
      apiVersion: apps/v1
      kind: Deployment
      metadata: {name: stemloom-serving}
      spec:
        template:
          spec:
            tolerations: [{key: nvidia.com/gpu, operator: Exists}]
            containers:
              - name: serving
                resources:
                  limits: {nvidia.com/gpu: 1}
