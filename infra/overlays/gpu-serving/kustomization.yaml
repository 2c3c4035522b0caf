# ../gpu for a cluster with a GPU to spare: the model server holds one, which no training gets.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../gpu]
patches:
  - patch: |-
      apiVersion: apps/v1
      kind: Deployment
      metadata: {name: stemloom-serving}
      spec:
        strategy:  # the old pod goes first, or the new one would wait for its GPU for ever
          rollingUpdate: {maxSurge: 0, maxUnavailable: 1}
        template:
          spec:
            tolerations: [{key: nvidia.com/gpu, operator: Exists}]
            containers:
              - name: serving
                resources:
                  limits: {nvidia.com/gpu: 1}
