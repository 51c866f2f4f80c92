{{- if not .Values.external.url -}}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "ebb.metadata" . | replace "component: proxy" "component: server" | nindent 2 }}
spec:
  replicas: 1
  serviceName: {{ include "ebb.fullname" . }}-admin
  selector:
    matchLabels:
      {{- include "ebb.serverLabels" . | nindent 6 }}
  {{- /* In order, a pod that never became ready would block the upgrade that mends it. */}}
  podManagementPolicy: Parallel
  template:
    {{- include (empty (include "ebb.separate" .) | ternary "ebb.pod" "ebb.redisPod") . | nindent 4 }}
  {{- if include "ebb.hasVolume" . }}
  volumeClaimTemplates:
    - apiVersion: v1
      kind: PersistentVolumeClaim
      metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.persistence.storageClass }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests:
            storage: {{ include "ebb.claimSize" . }}
  {{- end }}
{{- end }}
