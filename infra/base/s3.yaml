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
      containers:
        - name: s3
          ports: [{containerPort: 8333}]
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          image: chrislusf/seaweedfs:4.48
          # Only the S3 port has logins, so everything else listens on loopback.
          command: [weed, server, -dir=/data, -ip=127.0.0.1, -ip.bind=127.0.0.1, -s3, -s3.ip.bind=0.0.0.0]
          args:
            - -master.telemetry=false
            - -master.volumeSizeLimitMB=1024
            - -volume.max=0
            - -s3.port.iceberg=0
            - -s3.port.lance=0
          env:
            - name: AWS_ACCESS_KEY_ID
              valueFrom:
                secretKeyRef: {name: stemloom, key: AWS_ACCESS_KEY_ID}
            - name: AWS_SECRET_ACCESS_KEY
              valueFrom:
                secretKeyRef: {name: stemloom, key: AWS_SECRET_ACCESS_KEY}
          readinessProbe:
            httpGet: {path: /status, port: 8333}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 100m, memory: 1Gi}
            limits: {memory: 4Gi}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - {name: scratch, emptyDir: {}}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 200Gi}  # for MUSDB18; docs/cluster.md has the sum
