apiVersion: v1
kind: Service
metadata:
  {{- include "ebb.metadata" . | nindent 2 }}
  {{- with .Values.service.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ .Values.service.type }}
  {{- with .Values.service.loadBalancerSourceRanges }}
  loadBalancerSourceRanges:
    {{- toYaml . | nindent 4 }}
  {{- end }}
  selector:
    {{- include "ebb.selectorLabels" . | nindent 4 }}
  ports:
    - {name: tcp-redis, port: {{ int .Values.service.port }}, targetPort: ebb}
---
{{- /* A Service apart, so that a load balancer never exposes it, and an ebb that is not ready is still scraped. */}}
apiVersion: v1
kind: Service
metadata:
  name: {{ include "ebb.fullname" . }}-admin
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "ebb.labels" . | nindent 4 }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    {{- include "ebb.selectorLabels" . | nindent 4 }}
  ports:
    - {name: http-admin, port: 9380, targetPort: admin}
