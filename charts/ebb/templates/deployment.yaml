{{- if .Values.external.url -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "ebb.metadata" . | nindent 2 }}
spec:
  replicas: {{ int .Values.external.replicas }}
  selector:
    matchLabels:
      {{- include "ebb.selectorLabels" . | nindent 6 }}
  strategy:
    type: RollingUpdate
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  template:
    {{- include "ebb.pod" . | nindent 4 }}
{{- end }}
