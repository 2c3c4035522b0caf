# Stemloom's servers reach only DNS and one another, and admit only what is listed below.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: stemloom-default
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/part-of: stemloom}
  policyTypes: [Ingress, Egress]
  egress:
    - to:
        - podSelector:
            matchLabels: {app.kubernetes.io/part-of: stemloom}
    - ports:
        - {port: 53, protocol: UDP}
        - {port: 53, protocol: TCP}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: stemloom-postgres
spec:
  podSelector:
    matchLabels: {app: stemloom-postgres}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app: stemloom-mlflow}
      ports: [{port: 5432}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: stemloom-s3
spec:
  podSelector:
    matchLabels: {app: stemloom-s3}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {stemloom/client: "true"}
      ports: [{port: 8333}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: stemloom-mlflow
spec:
  podSelector:
    matchLabels: {app: stemloom-mlflow}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {stemloom/client: "true"}
      ports: [{port: 5000}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: stemloom-serving
spec:
  podSelector:
    matchLabels: {app: stemloom-serving}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {stemloom/client: "true"}
      ports: [{port: 8080}]
