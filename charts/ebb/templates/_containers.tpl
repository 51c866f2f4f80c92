{{- define "ebb.container" -}}
{{- $v := .Values }}
{{- $sizes := include "ebb.sizes" . | fromYaml -}}
name: ebb
{{ include "ebb.image" (list $v.image .Chart.AppVersion) }}
args: [serve]
{{- /* As variables, these also serve the commands that are run in the container. */}}
env:
  - {name: EBB_CONFIG, value: /etc/ebb/config/ebb.yaml}
  - {name: EBB_LISTEN, value: "0.0.0.0:6380"}
  - {name: EBB_ADMIN, value: "0.0.0.0:9380"}
  {{- if $v.adminToken.enabled }}
  - {name: EBB_ADMIN_TOKEN_FILE, value: /etc/ebb/admin/token}
  {{- end }}
  {{- if not (toJson $v.extraEnv | contains "GOMEMLIMIT") }}
  - {name: GOMEMLIMIT, value: {{ int64 $sizes.heap }}MiB}
  {{- end }}
  {{- with $v.extraEnv }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
  {{- with include "ebb.redisMemoryLimit" . }}
  - {name: EBB_BACKEND_RESIDENT_LIMIT, value: {{ quote . }}}
  {{- end }}
ports:
  - {name: ebb, containerPort: 6380}
  - {name: admin, containerPort: 9380}
livenessProbe:
  {{- mergeOverwrite (dict "httpGet" (dict "path" "/healthz" "port" "admin") "periodSeconds" 10 "timeoutSeconds" 5 "failureThreshold" 3) $v.livenessProbe | toYaml | nindent 2 }}
readinessProbe:
  {{- mergeOverwrite (dict "httpGet" (dict "path" "/readyz" "port" "admin") "periodSeconds" 2 "timeoutSeconds" 2 "failureThreshold" 3) $v.readinessProbe | toYaml | nindent 2 }}
resources:
  {{- include "ebb.resources" (list "resources" (include "ebb.givenResources" . | fromYaml) $sizes.ebbRequest $sizes.ebbLimit) | nindent 2 }}
securityContext:
  {{- toYaml $v.securityContext | nindent 2 }}
volumeMounts:
  - {name: config, mountPath: /etc/ebb/config, readOnly: true}
  {{- range $name, $wanted := dict "auth" $v.auth.enabled "admin" $v.adminToken.enabled "tls" $v.tls.existingSecret "backend-ca" $v.external.caSecret }}
  {{- if $wanted }}
  - {name: {{ $name }}, mountPath: /etc/ebb/{{ $name }}, readOnly: true}
  {{- end }}
  {{- end }}
  {{- if include "ebb.spillMode" . }}
  - {name: spill, mountPath: {{ include "ebb.spillDir" . | quote }}}
  {{- end }}
  {{- with $v.extraVolumeMounts }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}

{{/*
The memory limit of the chart's Redis in bytes, which ebb cannot see from its own container. It is empty if
the user tells ebb. It goes in a variable, which an older image ignores, and not in the file, which it would refuse.
It is also empty beside a Redis without a volume, where a change to the variable would restart the pod and lose every key.
*/}}
{{- define "ebb.redisMemoryLimit" -}}
{{- $v := .Values }}
{{- $given := or (hasKey $v.config "backend-resident-limit") (toJson $v.extraEnv | contains "EBB_BACKEND_RESIDENT_LIMIT") }}
{{- $keysOutliveEbb := or (include "ebb.hasVolume" .) (include "ebb.separate" .) }}
{{- if and $keysOutliveEbb (not $given) (not $v.external.url) }}
  {{- $sizes := include "ebb.sizes" . | fromYaml }}
  {{- $resources := include "ebb.resources" (list "redis.resources" $v.redis.resources $sizes.redisRequest $sizes.redisLimit) | fromYaml }}
  {{- with dig "limits" "memory" "" $resources }}
    {{- div (include "ebb.thousandths" (list "redis.resources.limits.memory" .)) 1000 }}
  {{- end }}
{{- end }}
{{- end }}
