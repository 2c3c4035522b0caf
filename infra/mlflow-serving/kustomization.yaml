# List this under `components` in an overlay, and the model server is MLflow's, with /invocations.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - patch: |-
      apiVersion: apps/v1
      kind: Deployment
      metadata: {name: stemloom-serving}
      spec:
        template:
          spec:
            containers:
              - name: serving
                # The alias is read once, at the start: scale this to 0 and back after a promotion.
                command: [mlflow, models, serve, --env-manager=local, --host=0.0.0.0, --port=8080]
                args: [--timeout=600, "--model-uri=models:/separator@production"]
                readinessProbe:
                  httpGet: {path: /ping}
