# Apply ../cluster first: it has the namespace and the resource definitions that these need.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - https://github.com/kubeflow/pipelines//manifests/kustomize/env/platform-agnostic?ref=2.18.2&timeout=300
patches:
  # The server adds this to every workflow, as a pipeline can say neither of itself. The fsGroup
  # lets tasks write to their volumes. A scratch volume lives as long as its pod, so pods go soon
  # after they end; their logs are archived.
  - target: {kind: Deployment, name: ml-pipeline}
    patch: |-
      apiVersion: apps/v1
      kind: Deployment
      metadata: {name: ml-pipeline}
      spec:
        template:
          spec:
            containers:
              - name: ml-pipeline-api-server
                env:
                  - name: COMPILED_PIPELINE_SPEC_PATCH
                    value: >-
                      {"podSpecPatch": "{\"securityContext\": {\"fsGroup\": 10001, \"fsGroupChangePolicy\": \"OnRootMismatch\"}}",
                      "podGC": {"strategy": "OnPodCompletion", "deleteDelayDuration": "15m"}}
