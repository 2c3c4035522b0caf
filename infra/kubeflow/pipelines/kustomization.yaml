# Apply ../cluster first: it has the namespace and the resource definitions that these need.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - https://github.com/kubeflow/pipelines//manifests/kustomize/env/platform-agnostic?ref=2.17.0&timeout=300
patches:
  # The server adds this to every workflow, as a pipeline can say none of it for itself.
  # - The fsGroup lets tasks write to their volumes.
  # - A scratch volume lives as long as its pod, so pods go soon after they end. Logs are archived.
  # - A task that is evicted or killed is retried, up to its own limit. The zero keeps Argo from
  #   retrying whole groups of tasks. One that reports a mistake or runs out of memory is not.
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
                      "podGC": {"strategy": "OnPodCompletion", "deleteDelayDuration": "15m"},
                      "templateDefaults": {"retryStrategy": {"retryPolicy": "Always", "limit": "0",
                      "expression": "!(lastRetry.message matches 'Stemloom stopped|OOMKilled')"}}}
  # Argo otherwise waits 10 s between one pod and the next.
  - target: {kind: Deployment, name: workflow-controller}
    patch: |-
      apiVersion: apps/v1
      kind: Deployment
      metadata: {name: workflow-controller}
      spec:
        template:
          spec:
            containers:
              - name: workflow-controller
                env:
                  - {name: DEFAULT_REQUEUE_TIME, value: 2s}
