# The servers never call the Kubernetes API, so their account has no role and no token.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: stemloom
automountServiceAccountToken: false
---
# Nor do the pods of `submit --job`. Theirs is apart, so that it can be given a cloud's role.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: stemloom-tasks
automountServiceAccountToken: false
---
# What a team member needs. user-limits.yaml narrows the rights to Jobs and to ports.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: stemloom-user
rules:
  - apiGroups: [""]
    resources: [pods, pods/log, services, events]
    verbs: [get, list, watch]
  - apiGroups: [apps]
    resources: [deployments, statefulsets]
    verbs: [get, list, watch]
  - apiGroups: [""]
    resources: [pods/portforward]
    verbs: [get, create]
  - apiGroups: [""]
    resources: [configmaps]
    resourceNames: [stemloom]
    verbs: [get]
  - apiGroups: [""]
    resources: [secrets]
    resourceNames: [stemloom-user]
    verbs: [get]
  - apiGroups: [batch]
    resources: [jobs, cronjobs]
    verbs: [get, list, watch, create, patch, delete]
  # To restart the model server, scale it to 0 and back. A patch could mount any secret.
  - apiGroups: [apps]
    resources: [deployments/scale]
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
