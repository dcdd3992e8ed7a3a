apiVersion: v1
kind: Namespace
metadata:
  name: sqa-system
  labels:
    pod-security.kubernetes.io/enforce: restricted
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: sqa-webhook # it needs an AWS role with iam-policy.json, and no rights in the cluster
  namespace: sqa-system
automountServiceAccountToken: false
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: sqa-webhook
  namespace: sqa-system
spec:
  replicas: 2
  selector:
    matchLabels: {app: sqa-webhook}
  template:
    metadata:
      labels: {app: sqa-webhook}
    spec:
      serviceAccountName: sqa-webhook
      priorityClassName: system-cluster-critical
      securityContext:
        runAsNonRoot: true
        fsGroup: 65534
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: sqa-webhook}
      containers:
        - name: webhook
          image: sqa-webhook
          args:
            - webhook
            - serve
            - --address=0.0.0.0
            - --tls-cert=/tls/tls.crt
            - --tls-key=/tls/tls.key
            - --sealing-key=/sealing/key
            - --exempt-namespace=sqa-system
          envFrom:
            - configMapRef: {name: sqa-webhook}
          ports:
            - {name: https, containerPort: 8443}
          readinessProbe:
            httpGet: {path: /healthz, port: https, scheme: HTTPS}
          lifecycle:
            preStop: # keep answering until the Service has dropped this pod
              exec: {command: [sleep, "10"]}
          resources:
            requests: {cpu: 100m, memory: 192Mi}
            limits: {memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tls, mountPath: /tls, readOnly: true}
            - {name: sealing, mountPath: /sealing, readOnly: true}
      volumes:
        - name: tls
          secret: {secretName: sqa-webhook-tls}
        - name: sealing
          secret: {secretName: sqa-sealing-key}
---
apiVersion: v1
kind: Service
metadata:
  name: sqa-webhook
  namespace: sqa-system
spec:
  selector: {app: sqa-webhook}
  ports:
    - {name: https, port: 443, targetPort: https}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: sqa-webhook
  namespace: sqa-system
spec:
  minAvailable: 1
  selector:
    matchLabels: {app: sqa-webhook}
