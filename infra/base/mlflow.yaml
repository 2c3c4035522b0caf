apiVersion: v1
kind: Service
metadata:
  name: stemloom-mlflow
spec:
  selector: {app: stemloom-mlflow}
  ports: [{name: http, port: 5000}]
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: stemloom-mlflow
spec:
  strategy:  # the old pod goes first, as the new one may migrate the database
    rollingUpdate: {maxSurge: 0, maxUnavailable: 1}
  selector:
    matchLabels: {app: stemloom-mlflow}
  template:
    metadata:
      labels: {app: stemloom-mlflow, stemloom/client: "true"}
    spec:
      serviceAccountName: stemloom
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: mlflow
          ports: [{containerPort: 5000}]
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          image: stemloom-mlflow:0.2.0
          envFrom:
            - configMapRef: {name: stemloom}
            - secretRef: {name: stemloom}  # for its keys to an S3 server outside the cluster
            - secretRef: {name: stemloom-server}
            - {prefix: TASKS_, secretRef: {name: stemloom}}
            - {prefix: PEOPLE_, secretRef: {name: stemloom-user}}
            - {prefix: SERVING_, secretRef: {name: stemloom-serving}}
          env:
            - {name: MLFLOW_TRACKING_USERNAME, value: stemloom-admin}
            - name: MLFLOW_TRACKING_PASSWORD
              valueFrom:
                secretKeyRef: {name: stemloom-server, key: ADMIN_PASSWORD}
            - {name: PGHOST, value: stemloom-postgres}
            - {name: PGUSER, value: mlflow}
            - {name: MLFLOW_ARTIFACTS_DESTINATION, value: "s3://stemloom/mlflow"}
            # MLflow refuses any other Host header, its own service's name included.
            - name: MLFLOW_SERVER_ALLOWED_HOSTS
              value: stemloom-mlflow:5000,localhost:*,127.0.0.1:*
          readinessProbe:
            httpGet: {path: /health, port: 5000}
            periodSeconds: 3
            timeoutSeconds: 5
          resources:
            # Each artifact passes through /tmp whole: this holds twelve checkpoints of 837 MB.
            requests: {cpu: 250m, memory: 1Gi, ephemeral-storage: 10Gi}
            limits: {memory: 3Gi}
          volumeMounts:
            - {name: scratch, mountPath: /tmp}
            - {name: settings, mountPath: /etc/stemloom}  # for a file that AWS_CA_BUNDLE names
      volumes:
        - {name: settings, configMap: {name: stemloom}}
        - {name: scratch, emptyDir: {}}
