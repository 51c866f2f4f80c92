{{/* ebb's config file. */}}
{{- define "ebb.config" -}}
{{- $v := .Values }}
{{- $sizes := include "ebb.sizes" . | fromYaml }}
{{- $host := empty (include "ebb.separate" .) | ternary "127.0.0.1" (printf "%s-redis" (include "ebb.fullname" .)) }}
{{- $c := dict
  "backend" ($v.external.url | default (printf "redis://%s:6379" $host))
  "maxmemory" (printf "%dmb" (int64 $sizes.budget))
  "max-tracked-keys" (int64 $sizes.keys)
  "total-buffer-limit" (printf "%dmb" (int64 $sizes.buffers))
  "shutdown-delay" (int $v.shutdown.delaySeconds)
  "shutdown-timeout" (int $v.shutdown.timeoutSeconds)
}}
{{- if $v.auth.enabled }}
  {{- $_ := set $c "backend-password-file" "/etc/ebb/auth/password" }}
{{- else }}
  {{- $_ := set $c "protected-mode" false }}
{{- end }}
{{- if $v.external.caSecret }}
  {{- $_ := set $c "backend-tls-ca-cert-file" "/etc/ebb/backend-ca/ca.crt" }}
{{- end }}
{{- if $v.tls.existingSecret }}
  {{- $_ := set $c "tls-cert-file" "/etc/ebb/tls/tls.crt" }}
  {{- $_ := set $c "tls-key-file" "/etc/ebb/tls/tls.key" }}
  {{- $_ := set $c "tls-auth-clients" $v.tls.authClients }}
  {{- if ne $v.tls.authClients "no" }}
    {{- $_ := set $c "tls-ca-cert-file" "/etc/ebb/tls/ca.crt" }}
  {{- end }}
{{- end }}
{{- range $name, $value := $v.config }}
  {{- $_ := set $c $name $value }}
{{- end }}
{{- if $v.config.spill }}
  {{- $_ := set $c "spill-dir" (include "ebb.spillDir" .) }}
  {{- $_ := set $c "spill-size" (get $c "spill-size" | default (printf "%dmb" (int64 (include "ebb.spillSizes" . | fromYaml).files))) }}
{{- else if include "ebb.spillMode" . }}
  {{- /* These describe the volume, and ebb would only warn that they have no effect. */}}
  {{- $c = omit $c "spill-dir" "spill-size" }}
{{- end }}
{{- toYaml $c }}
{{- end }}

{{/* The settings that ebb cannot reload. Only a change to these may restart the pod. */}}
{{- define "ebb.fixedConfig" -}}
{{- omit (include "ebb.config" . | fromYaml)
  "maxmemory" "maxmemory-policy" "minimize" "rebuild-time" "maxmemory-samples" "lfu-log-factor" "lfu-decay-time" "lazyfree-lazy-eviction"
  "protect" "protect-preset" "protect-type" "cache" "evict-last" "rewrite-info" "reported-policy" "quota" "dry-run" "notify-evictions" "expire-strategy" "hz" "active-expire-effort"
  "spill" "spill-dir" "spill-size" "merge-reads" "local-cache" "local-cache-size" "local-cache-max-age" "stampede-guard" "stampede-wait"
  "default-ttl" "slow-threshold" "hotkey-alert-rate" "hotkey-alert-share" "log-level" "shutdown-delay" "shutdown-timeout" "upgrade-timeout" | toYaml }}
{{- end }}

{{- define "ebb.redisConfig" -}}
{{- if include "ebb.separate" . -}}
# A NetworkPolicy keeps out all but ebb.
bind * -::*
{{- if not .Values.auth.enabled }}
protected-mode no
{{- end }}
{{- else -}}
# Only this pod reaches Redis, so every client goes through ebb.
bind 127.0.0.1
{{- end }}
port 6379
dir /data
maxmemory {{ (include "ebb.sizes" . | fromYaml).backstop | int64 }}mb
maxmemory-policy noeviction
lazyfree-lazy-expire yes
active-defrag-ignore-bytes 2mb
active-defrag-threshold-lower 3
active-defrag-cycle-min 5
{{ include "ebb.persistenceConfig" . }}
{{- with .Values.redis.config }}
{{ . }}
{{- end }}
{{- end }}
