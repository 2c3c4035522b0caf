apiVersion: v1
kind: Service
metadata:
  name: stemloom-s3
spec:
  selector: {app: stemloom-s3}
  ports: [{name: http, port: 8333}]
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: stemloom-s3
spec:
  serviceName: stemloom-s3
  selector:
    matchLabels: {app: stemloom-s3}
  template:
    metadata:
      labels: {app: stemloom-s3}
    spec:
      serviceAccountName: stemloom
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        - name: setup
          image: stemloom-mlflow:0.2.0
          command: [python3, /opt/s3_setup.py, /setup]
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          envFrom:
            - secretRef: {name: stemloom-server}
            - {prefix: TASKS_, secretRef: {name: stemloom}}
            - {prefix: PEOPLE_, secretRef: {name: stemloom-user}}
          resources:
            requests: {cpu: 100m, memory: 64Mi}
            limits: {memory: 256Mi}
          volumeMounts:
            - {name: setup, mountPath: /setup}
      containers:
        - name: s3
          ports: [{containerPort: 8333}]
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          image: chrislusf/seaweedfs:4.48
          # Only the S3 gateway has logins, so everything else listens on loopback.
          command: [weed, server, -dir=/data, -ip=127.0.0.1, -ip.bind=127.0.0.1, -s3, -s3.ip.bind=0.0.0.0]
          args:
            - -master.volumeSizeLimitMB=1024  # overlays replace this first argument
            - -master.telemetry=false
            - -s3.config=/setup/logins.json
            - -volume.max=0
            - -s3.port.iceberg=0
            - -s3.port.lance=0
          env:
            - {name: WEED_GRPC_CA, value: /setup/authority.crt}
            - {name: WEED_GRPC_S3_CERT, value: /setup/grpc.crt}
            - {name: WEED_GRPC_S3_KEY, value: /setup/grpc.key}
            # The disk is divided into slots of the size above. SeaweedFS would take seven at a time
            # for each bucket, and seven for its own log.
            - {name: WEED_MASTER_VOLUME_GROWTH_COPY_1, value: "1"}
          readinessProbe:
            httpGet: {path: /status, port: 8333}
            periodSeconds: 3
            timeoutSeconds: 5
          resources:
            requests: {cpu: 100m, memory: 1Gi}
            limits: {memory: 4Gi}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: scratch, mountPath: /tmp}
            - {name: setup, mountPath: /setup}
      volumes:
        - {name: setup, emptyDir: {medium: Memory}}
        - {name: scratch, emptyDir: {}}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 200Gi}  # for MUSDB18; docs/cluster.md has the sum
