apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - deployment.yaml
  - certificate.yaml
  - reader.yaml
  - webhook.yaml
images:
  - name: sqa-webhook
    newName: registry.example/sqa-webhook # built from the Dockerfile beside this file
    newTag: 0.1.0
configMapGenerator:
  - name: sqa-webhook
    namespace: sqa-system
    literals:
      - SQA_CLUSTER=CHANGE-ME
      - SQA_DEPLOYMENT=CHANGE-ME
      - SQA_TABLE=CHANGE-ME
      - SQA_EXCHANGE_BUCKET=CHANGE-ME
      - AWS_DEFAULT_REGION=CHANGE-ME
