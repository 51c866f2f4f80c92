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
ports:
  - {name: ebb, containerPort: 6380}
  - {name: admin, containerPort: 9380}
livenessProbe:
  {{- mergeOverwrite (dict "httpGet" (dict "path" "/healthz" "port" "admin") "periodSeconds" 10 "timeoutSeconds" 5 "failureThreshold" 3) $v.livenessProbe | toYaml | nindent 2 }}
readinessProbe:
  {{- mergeOverwrite (dict "httpGet" (dict "path" "/readyz" "port" "admin") "periodSeconds" 2 "timeoutSeconds" 2 "failureThreshold" 3) $v.readinessProbe | toYaml | nindent 2 }}
resources:
  {{- include "ebb.resources" (list "resources" $v.resources $sizes.ebbRequest $sizes.ebbLimit) | nindent 2 }}
securityContext:
  {{- toYaml $v.securityContext | nindent 2 }}
volumeMounts:
  - {name: config, mountPath: /etc/ebb/config, readOnly: true}
  {{- range $name, $wanted := dict "auth" $v.auth.enabled "admin" $v.adminToken.enabled "tls" $v.tls.existingSecret "backend-ca" $v.external.caSecret }}
  {{- if $wanted }}
  - {name: {{ $name }}, mountPath: /etc/ebb/{{ $name }}, readOnly: true}
  {{- end }}
  {{- end }}
  {{- with $v.extraVolumeMounts }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}

{{- define "ebb.redisContainer" -}}
{{- $v := .Values }}
{{- $sizes := include "ebb.sizes" . | fromYaml }}
{{- $cli := printf "%s-cli" $v.redis.program -}}
name: redis
{{ include "ebb.image" (list $v.redis.image "8") }}
{{- /* Like ebb, the shell drops the newline that a hand-made Secret often ends with. */}}
command:
  - sh
  - -c
  - exec {{ $v.redis.program }}-server /etc/ebb/config/redis.conf{{ if $v.auth.enabled }} --requirepass "$(cat /etc/ebb/auth/password)"{{ end }}
{{- with $v.redis.extraEnv }}
env:
  {{- toYaml . | nindent 2 }}
{{- end }}
{{- /* Any answer passes, so a Redis that is loading is left alone. Readiness is ebb's to report. */}}
livenessProbe:
  exec:
    command: [{{ $cli }}, ping]
  periodSeconds: 10
  timeoutSeconds: 5
  failureThreshold: 6
{{- /* Both containers are stopped at once. Redis waits until ebb has drained and hung up. */}}
lifecycle:
  preStop:
    exec:
      command:
        - sh
        - -c
        - |
          {{- if $v.auth.enabled }}
          export REDISCLI_AUTH="$(cat /etc/ebb/auth/password)"
          {{- end }}
          sleep {{ int $v.shutdown.delaySeconds }}
          for _ in $(seq {{ add1 $v.shutdown.timeoutSeconds }}); do
            if {{ $cli }} info clients | grep -qw connected_clients:1; then break; fi
            sleep 1
          done
resources:
  {{- include "ebb.resources" (list "redis.resources" $v.redis.resources $sizes.redis $sizes.redis) | nindent 2 }}
securityContext:
  {{- toYaml $v.securityContext | nindent 2 }}
volumeMounts:
  - {name: config, mountPath: /etc/ebb/config, readOnly: true}
  {{- if $v.auth.enabled }}
  - {name: auth, mountPath: /etc/ebb/auth, readOnly: true}
  {{- end }}
  - {name: data, mountPath: /data}
  {{- with $v.redis.extraVolumeMounts }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}
