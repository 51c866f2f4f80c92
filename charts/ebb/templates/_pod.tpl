{{/* The template of the pods in which ebb runs, alone or as Redis's sidecar. */}}
{{- define "ebb.pod" -}}
{{- $v := .Values }}
{{- $fixed := include "ebb.fixedConfig" . }}
{{- $sidecar := include "ebb.sidecar" . }}
{{- if $sidecar }}
  {{- $fixed = print $fixed (include "ebb.redisConfig" .) }}
{{- end }}
{{- if not $v.external.url }}
  {{- /* Redis reads its password only as it starts, and ebb must not lag behind it. */}}
  {{- $fixed = print $fixed $v.auth.password }}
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
  {{- if not (or $sidecar $v.topologySpreadConstraints) }}
  topologySpreadConstraints:
    {{- range list "kubernetes.io/hostname" "topology.kubernetes.io/zone" }}
    - topologyKey: {{ . }}
      maxSkew: 1
      whenUnsatisfiable: ScheduleAnyway
      labelSelector:
        matchLabels:
          {{- include "ebb.selectorLabels" $ | nindent 10 }}
    {{- end }}
  {{- end }}
  {{- /* The drain, and then time for Redis to write out its file. */}}
  terminationGracePeriodSeconds: {{ add $v.shutdown.delaySeconds $v.shutdown.timeoutSeconds (empty $sidecar | ternary 15 (include "ebb.saveSeconds" .)) }}
  containers:
    - {{ include "ebb.container" . | indent 6 | trim }}
    {{- if $sidecar }}
    - {{ include "ebb.redisContainer" . | indent 6 | trim }}
    {{- end }}
    {{- with $v.extraContainers }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
  volumes:
    - name: config
      configMap:
        name: {{ include "ebb.fullname" . }}
    {{- if $v.auth.enabled }}
    - {{ include "ebb.authVolume" . | indent 6 | trim }}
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
    {{- if and $sidecar (not (include "ebb.hasVolume" .)) }}
    - name: data
      emptyDir: {}
    {{- end }}
    {{- if include "ebb.spillMode" . }}
    - {{ include "ebb.spillVolume" . | indent 6 | trim }}
    {{- end }}
    {{- with $v.extraVolumes }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
{{- end }}

{{- define "ebb.authVolume" -}}
{{- $ref := include "ebb.passwordRef" . | fromYaml -}}
name: auth
secret:
  secretName: {{ quote $ref.name }}
  items: [{key: {{ quote $ref.key }}, path: password}]
{{- end }}

{{/* How many managing ebbs run. */}}
{{- define "ebb.replicas" -}}
{{- if .Values.external.url }}{{ int .Values.external.replicas }}
{{- else if include "ebb.separate" . }}{{ dig "replicas" 1 (.Values.separate | default dict) | int }}
{{- else }}1
{{- end }}
{{- end }}

{{/* Not empty if ebb is given quotas, in its file or in a variable. */}}
{{- define "ebb.hasQuotas" -}}
{{ if or .Values.config.quota (toJson .Values.extraEnv | contains "\"EBB_QUOTA\"") }}true{{ end }}
{{- end }}

{{/* Not empty if applications' pods run followers. */}}
{{- define "ebb.hasFollowers" -}}
{{ if (.Values.followers | default dict).enabled }}true{{ end }}
{{- end }}

{{/*
Why a rollout ends the old ebb before it starts the new one, if it does. Two would both evict for a quota,
but with external.url and no followers, a rollout is promised to leave no gap, so there the two overlap.
*/}}
{{- define "ebb.recreates" -}}
{{- if include "ebb.sidecar" . }}
{{- else if include "ebb.spillOutlivesPod" . }}The spill volume is for one pod at a time
{{- else if and (include "ebb.hasQuotas" .) (or (include "ebb.separate" .) (include "ebb.hasFollowers" .)) }}Quotas need a single ebb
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
