{{/* The pod template of both the StatefulSet and the Deployment. */}}
{{- define "ebb.pod" -}}
{{- $v := .Values }}
{{- $fixed := include "ebb.fixedConfig" . }}
{{- if not $v.external.url }}
  {{- /* Redis reads its password only as it starts. */}}
  {{- $fixed = print $fixed (include "ebb.redisConfig" .) $v.auth.password }}
{{- end -}}
metadata:
  labels:
    {{- merge (include "ebb.selectorLabels" . | fromYaml) $v.podLabels | toYaml | nindent 4 }}
  annotations:
    {{- merge (dict "checksum/config" (sha256sum $fixed)) $v.podAnnotations | toYaml | nindent 4 }}
spec:
  {{- include "ebb.podSettings" . | nindent 2 }}
  {{- with include "ebb.given" (pick $v "affinity" "topologySpreadConstraints" "priorityClassName") }}
  {{- trim . | nindent 2 }}
  {{- end }}
  {{- /* The drain, and then time for Redis to write out its file. */}}
  terminationGracePeriodSeconds: {{ add $v.shutdown.delaySeconds $v.shutdown.timeoutSeconds 15 }}
  containers:
    - {{ include "ebb.container" . | indent 6 | trim }}
    {{- if not $v.external.url }}
    - {{ include "ebb.redisContainer" . | indent 6 | trim }}
    {{- end }}
  volumes:
    - name: config
      configMap:
        name: {{ include "ebb.fullname" . }}
    {{- if $v.auth.enabled }}
    {{- $ref := include "ebb.passwordRef" . | fromYaml }}
    - name: auth
      secret:
        secretName: {{ quote $ref.name }}
        items: [{key: {{ quote $ref.key }}, path: password}]
    {{- end }}
    {{- if $v.adminToken.enabled }}
    {{- $ref := include "ebb.tokenRef" . | fromYaml }}
    - name: admin
      secret:
        secretName: {{ quote $ref.name }}
        items: [{key: {{ quote $ref.key }}, path: token}]
    {{- end }}
    {{- with $v.tls.existingSecret }}
    - name: tls
      secret:
        secretName: {{ quote . }}
    {{- end }}
    {{- with $v.external.caSecret }}
    - name: backend-ca
      secret:
        secretName: {{ quote . }}
        items: [{key: ca.crt, path: ca.crt}]
    {{- end }}
    {{- if not (or $v.external.url $v.persistence.enabled) }}
    - name: data
      emptyDir: {}
    {{- end }}
    {{- with $v.extraVolumes }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
{{- end }}

{{/* What the test's pod shares with the servers'. */}}
{{- define "ebb.podSettings" -}}
automountServiceAccountToken: false
enableServiceLinks: false
securityContext:
  {{- toYaml .Values.podSecurityContext | nindent 2 }}
{{- include "ebb.given" (pick .Values "imagePullSecrets" "serviceAccountName" "nodeSelector" "tolerations") }}
{{- end }}

{{/* Those entries of a dict that are not empty. */}}
{{- define "ebb.given" -}}
{{- range $field, $value := . }}
{{- if $value }}
{{ dict $field $value | toYaml }}
{{- end }}
{{- end }}
{{- end }}
