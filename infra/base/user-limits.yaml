# Whoever may start a pod can mount any secret of its namespace, and whoever may forward a port
# reaches PostgreSQL on its loopback address, where it asks for no password. RBAC cannot narrow
# either right, so this does, for members of stemloom-users who may not read the servers' Secret.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: stemloom-users-kubeflow
spec:
  matchConstraints:
    resourceRules:
      - {apiGroups: [batch], apiVersions: [v1], operations: [CREATE, UPDATE], resources: [jobs, cronjobs]}
      - {apiGroups: [""], apiVersions: [v1], operations: [CONNECT], resources: [pods/portforward]}
  matchConditions:
    - name: member
      expression: "'stemloom-users' in request.userInfo.groups"
    - name: no-administrator
      expression: >-
        !authorizer.group('').resource('secrets').namespace(request.namespace)
        .name('stemloom-server').check('get').allowed()
  variables:
    - name: templates
      expression: >-
        request.operation == 'CONNECT' ? [] :
        request.kind.kind == 'Job' ? [dyn(object).spec.template] : [dyn(object).spec.jobTemplate.spec.template]
    - name: pods
      expression: variables.templates.map(template, template.spec)
  validations:
    - message: stemloom-users may not forward the ports of PostgreSQL
      expression: request.operation != 'CONNECT' || !request.name.startsWith('stemloom-postgres')
    - message: a Job of stemloom-users runs as stemloom-tasks, apart from its node and from any service
      expression: >-
        variables.templates.all(template, !('app' in template.metadata.?labels.orValue({})))
        && variables.pods.all(pod, pod.?serviceAccountName.orValue('') == 'stemloom-tasks'
          && !pod.?hostNetwork.orValue(false) && !pod.?hostPID.orValue(false) && !pod.?hostIPC.orValue(false)
          && !has(pod.initContainers)
          && pod.containers.all(each, !each.?securityContext.?privileged.orValue(false)
            && !each.?securityContext.?capabilities.?add.hasValue()))
    - message: a Job of stemloom-users may read the Secret stemloom, and no other
      expression: >-
        variables.pods.all(pod, pod.containers.all(each, !has(each.envFrom)
          && each.?env.orValue([]).all(variable, variable.?valueFrom.?secretKeyRef.?name.orValue('stemloom') == 'stemloom')))
    - message: a Job of stemloom-users may not mount secrets, the node's folders or the servers' volumes
      expression: >-
        variables.pods.all(pod, pod.?volumes.orValue([]).all(volume, has(volume.emptyDir) || has(volume.configMap)
          || (has(volume.ephemeral) && !has(volume.ephemeral.volumeClaimTemplate.spec.dataSource)
            && !has(volume.ephemeral.volumeClaimTemplate.spec.dataSourceRef))
          || (has(volume.persistentVolumeClaim)
            && !volume.persistentVolumeClaim.claimName.matches('^(data-stemloom-|mysql-pv-claim$|seaweedfs-pvc$)'))))
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: stemloom-users-kubeflow
spec:
  policyName: stemloom-users-kubeflow
  validationActions: [Deny]
  matchResources:
    namespaceSelector:
      matchLabels: {kubernetes.io/metadata.name: kubeflow}  # an overlay for another namespace changes it
