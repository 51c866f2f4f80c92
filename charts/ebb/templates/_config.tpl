{{/* Refuses values that contradict each other. */}}
{{- define "ebb.validate" -}}
{{- $v := .Values }}
{{- if $v.external.url }}
  {{- /* Not in the schema, whose errors repeat the value, and this one may hold a password. */}}
  {{- if not (regexMatch "^rediss?://\\S+$" $v.external.url) }}
    {{- fail "external.url must be redis://HOST[:PORT], or rediss:// for TLS" }}
  {{- end }}
  {{- if not $v.size }}
    {{- fail "with external.url, set size to the budget: ebb evicts from that Redis until its data fits" }}
  {{- end }}
  {{- if and $v.auth.enabled (not $v.auth.password) (not $v.auth.existingSecret) }}
    {{- fail "with external.url, give that Redis's password in auth.existingSecret or auth.password, or set auth.enabled to false" }}
  {{- end }}
  {{- if or (regexMatch "://.*:.*@" $v.external.url) (and (contains "@" $v.external.url) (not $v.auth.enabled)) }}
    {{- fail "external.url is kept in a ConfigMap, so it must hold no password: give that in auth.existingSecret or auth.password" }}
  {{- end }}
  {{- if and $v.external.caSecret (not (hasPrefix "rediss://" $v.external.url)) }}
    {{- fail "external.caSecret is set, but external.url does not use TLS: start it with rediss://" }}
  {{- end }}
  {{- if and $v.config.quota (gt (int $v.external.replicas) 1) }}
    {{- fail "quotas need a single ebb: set external.replicas to 1" }}
  {{- end }}
  {{- if $v.persistence.enabled }}
    {{- fail "persistence is for the chart's own Redis, which does not run when external.url is set" }}
  {{- end }}
{{- else if or $v.config.sentinel $v.external.caSecret }}
  {{- fail "config.sentinel and external.caSecret are for an external Redis: set external.url too" }}
{{- end }}
{{- if and $v.auth.password $v.auth.existingSecret }}
  {{- fail "set only one of auth.password and auth.existingSecret" }}
{{- end }}
{{- if and (not $v.auth.enabled) (or $v.auth.password $v.auth.existingSecret) }}
  {{- fail "auth.enabled is false, but a password is given: remove one of the two" }}
{{- end }}
{{- if and (not $v.tls.existingSecret) (ne $v.tls.authClients "no") }}
  {{- fail "tls.authClients needs TLS: set tls.existingSecret too" }}
{{- end }}
{{- if and $v.prometheusRule.enabled (not $v.serviceMonitor.enabled) }}
  {{- fail "the alert rules select on labels that the ServiceMonitor adds: set serviceMonitor.enabled too" }}
{{- end }}
{{- end }}

{{/* ebb's config file. */}}
{{- define "ebb.config" -}}
{{- $v := .Values }}
{{- $sizes := include "ebb.sizes" . | fromYaml }}
{{- $c := dict
  "backend" ($v.external.url | default "redis://127.0.0.1:6379")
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
{{- toYaml $c }}
{{- end }}

{{/* The settings that ebb cannot reload. Only a change to these may restart the pod, which empties a cache. */}}
{{- define "ebb.fixedConfig" -}}
{{- omit (include "ebb.config" . | fromYaml)
  "maxmemory" "maxmemory-policy" "maxmemory-samples" "lfu-log-factor" "lfu-decay-time" "lazyfree-lazy-eviction"
  "protect" "quota" "dry-run" "notify-evictions" "expire-strategy" "hz" "active-expire-effort"
  "hotkey-alert-rate" "hotkey-alert-share" "log-level" "shutdown-delay" "shutdown-timeout" | toYaml }}
{{- end }}

{{- define "ebb.redisConfig" -}}
# Only this pod reaches Redis, so every client goes through ebb.
bind 127.0.0.1
port 6379
dir /data
maxmemory {{ (include "ebb.sizes" . | fromYaml).backstop | int64 }}mb
maxmemory-policy noeviction
lazyfree-lazy-expire yes
save ""
appendonly {{ ternary "yes" "no" .Values.persistence.enabled }}
{{- with .Values.redis.config }}
{{ . }}
{{- end }}
{{- end }}
