# The servers never call the Kubernetes API, so their account has no role and no token.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: stemloom
automountServiceAccountToken: false
---
# What a team member needs: to reach the servers, read the steps' logs and restart the model server.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: stemloom-user
rules:
  - apiGroups: [""]
    resources: [pods, pods/log, services]
    verbs: [get, list, watch]
  - apiGroups: [""]
    resources: [pods/portforward]
    verbs: [get, create]
  - apiGroups: [""]
    resources: [secrets, configmaps]
    resourceNames: [stemloom]
    verbs: [get]
  - apiGroups: [apps]
    resources: [deployments]
    resourceNames: [stemloom-serving]
    verbs: [get, patch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: stemloom-user
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: stemloom-user}
subjects:
  - {apiGroup: rbac.authorization.k8s.io, kind: Group, name: stemloom-users}
