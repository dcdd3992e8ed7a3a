# What validator hosts may list. Put each host's identity in the group sqa-hosts.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: sqa-reader
rules:
  - apiGroups: [""]
    resources: [namespaces, nodes, pods, services, persistentvolumes, persistentvolumeclaims, resourcequotas]
    verbs: [list]
  - {apiGroups: [apps], resources: [deployments, statefulsets, daemonsets], verbs: [list]}
  - {apiGroups: [batch], resources: [jobs, cronjobs], verbs: [list]}
  - {apiGroups: [policy], resources: [poddisruptionbudgets], verbs: [list]}
  - {apiGroups: [rbac.authorization.k8s.io], resources: [roles, clusterroles], verbs: [list]}
  - {apiGroups: [snapshot.storage.k8s.io], resources: [volumesnapshots], verbs: [list]}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: sqa-reader
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: sqa-reader}
subjects:
  - {apiGroup: rbac.authorization.k8s.io, kind: Group, name: sqa-hosts}
