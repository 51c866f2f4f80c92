{{- /* An object of its own, since a StatefulSet's claims are fixed at install, and a Deployment has none. */}}
{{- if eq (include "ebb.spillMode" .) "claim" -}}
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: {{ include "ebb.fullname" . }}-spill
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "ebb.labels" . | nindent 4 }}
spec:
  accessModes: [ReadWriteOnce]
  {{- with .Values.spillVolume.storageClass | default (include "ebb.installedSpillClaim" . | fromYaml).storageClass }}
  storageClassName: {{ quote . }}
  {{- end }}
  resources:
    requests:
      storage: {{ (include "ebb.spillSizes" . | fromYaml).volume }}
{{- end }}
