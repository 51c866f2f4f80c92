# Stands in for another chart's objects, as far as a sidecar can tell: the pod's
# labels and user, its volumes, and a Redis on port 6379 that has a password.
apiVersion: v1
kind: ConfigMap
metadata: {name: other}
data:
  redis.conf: {{ printf "%q" .Config }}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: other}
spec:
  selector:
    matchLabels: {{ json .Labels }}
  template:
    metadata:
      labels: {{ json .Labels }}
    spec:
      securityContext: {runAsNonRoot: true, runAsUser: 1001, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: server
          image: redis:8
          command: [redis-server, /etc/other/redis.conf, --requirepass, sesame]
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          volumeMounts: [{name: config, mountPath: /etc/other}]
        - {{ json (index .Sidecars 0) }}
      volumes:
        - {name: config, configMap: {name: other}}
        - {{ json (index .Volumes 0) }}
{{- range .Objects }}
---
{{ json . }}
{{- end }}
