{{- $password := and .Values.auth.enabled (not .Values.auth.existingSecret) }}
{{- $token := and .Values.adminToken.enabled (not .Values.adminToken.existingSecret) }}
{{- if or $password $token }}
{{- $kept := (lookup "v1" "Secret" .Release.Namespace (include "ebb.fullname" .)).data | default dict -}}
apiVersion: v1
kind: Secret
metadata:
  {{- include "ebb.metadata" . | nindent 2 }}
data:
  {{- if $password }}
  password: {{ coalesce (b64enc .Values.auth.password) $kept.password (randAlphaNum 32 | b64enc) | quote }}
  {{- end }}
  {{- if $token }}
  admin-token: {{ coalesce (index $kept "admin-token") (randAlphaNum 32 | b64enc) | quote }}
  {{- end }}
{{- end }}
