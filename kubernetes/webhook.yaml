apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingWebhookConfiguration
metadata:
  name: sqa
  annotations:
    cert-manager.io/inject-ca-from: sqa-system/sqa-webhook
webhooks:
  - name: gate.sqa.openkedge.io
    admissionReviewVersions: [v1]
    failurePolicy: Fail
    sideEffects: NoneOnDryRun
    timeoutSeconds: 15
    clientConfig:
      service: {namespace: sqa-system, name: sqa-webhook, path: /validate}
    rules:
      - apiGroups: ["*"]
        apiVersions: ["*"]
        operations: [CREATE, UPDATE, DELETE, CONNECT]
        resources: ["*/*"]
        scope: "*"
    # By name, which the API server sets: a label that opted out could be set by whoever wants out.
    namespaceSelector:
      matchExpressions:
        - key: kubernetes.io/metadata.name
          operator: NotIn
          values: [kube-system, kube-public, kube-node-lease, sqa-system]
    # These never reach the webhook, so the cluster runs on while it is down. Add your own controllers.
    matchConditions:
      - name: not-the-control-plane
        expression: >-
          !(request.userInfo.username in ['system:apiserver', 'system:kube-controller-manager',
          'system:kube-scheduler', 'system:kube-proxy'])
          && !request.userInfo.username.startsWith('system:node:')
          && !request.userInfo.username.startsWith('system:serviceaccount:kube-system:')
      - name: not-a-question-an-event-or-a-lease
        expression: >-
          !(request.resource.group in ['authentication.k8s.io', 'authorization.k8s.io', 'events.k8s.io'])
          && !(request.resource.group + '/' + request.resource.resource in
          ['/events', 'coordination.k8s.io/leases'])
