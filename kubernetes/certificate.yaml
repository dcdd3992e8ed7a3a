# For cert-manager. Without it, make the Secret sqa-webhook-tls yourself and set caBundle in webhook.yaml.
apiVersion: cert-manager.io/v1
kind: Issuer
metadata:
  name: sqa-webhook
  namespace: sqa-system
spec:
  selfSigned: {}
---
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  name: sqa-webhook
  namespace: sqa-system
spec:
  secretName: sqa-webhook-tls
  dnsNames: [sqa-webhook.sqa-system.svc]
  issuerRef: {name: sqa-webhook}
  privateKey: {rotationPolicy: Never} # so that the old caBundle holds while a renewal spreads
