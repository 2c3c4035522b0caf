apiVersion: v1
kind: Service
metadata:
  name: stemloom-serving
spec:
  selector: {app: stemloom-serving}
  ports: [{name: http, port: 8080}]
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: stemloom-serving
spec:
  selector:
    matchLabels: {app: stemloom-serving}
  template:
    metadata:
      labels: {app: stemloom-serving, stemloom/client: "true"}
    spec:
      serviceAccountName: stemloom
      enableServiceLinks: false
      terminationGracePeriodSeconds: 600  # to finish the requests that it has
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: serving
          ports: [{containerPort: 8080}]
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          image: stemloom:0.2.0
          command: [stemloom, serve, --host=0.0.0.0, --port=8080]
          args: ["--model=models:/separator@production"]
          envFrom:
            - configMapRef: {name: stemloom}
          env:
            - {name: HOME, value: /tmp}
            - {name: TMPDIR, value: /tmp}
            - {name: STEMLOOM_HOME, value: /tmp/state}
            - {name: OMP_NUM_THREADS, value: "2"}
            - name: STEMLOOM_TOKEN
              valueFrom:
                secretKeyRef: {name: stemloom, key: STEMLOOM_TOKEN}
            - name: MLFLOW_TRACKING_USERNAME
              valueFrom:
                secretKeyRef: {name: stemloom-serving, key: MLFLOW_TRACKING_USERNAME}
            - name: MLFLOW_TRACKING_PASSWORD
              valueFrom:
                secretKeyRef: {name: stemloom-serving, key: MLFLOW_TRACKING_PASSWORD}
          # It answers once it has loaded the model, or has found that there is none yet.
          readinessProbe:
            httpGet: {path: /health, port: 8080}
            periodSeconds: 3
            timeoutSeconds: 5
          resources:
            requests: {cpu: "2", memory: 4Gi}
            limits: {memory: 8Gi}
          volumeMounts:
            - {name: scratch, mountPath: /tmp}
      volumes:
        - {name: scratch, emptyDir: {}}
