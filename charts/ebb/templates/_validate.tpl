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
  {{- if include "ebb.separate" . }}
    {{- fail "topology is for the chart's own Redis, which does not run when external.url is set" }}
  {{- end }}
  {{- if or $v.persistence.enabled (has $v.persistence.mode (list "snapshot" "append-only")) }}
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
{{- include "ebb.validateTopology" . }}
{{- include "ebb.validateSpill" . }}
{{- include "ebb.validateSizes" . }}
{{- include "ebb.validateUpgrade" . }}
{{- if eq (include "ebb.persistence" .) "snapshot" }}
  {{- include "ebb.validateRoom" . }}
{{- end }}
{{- end }}

{{/* Refuses a second managing ebb where one is needed, and values that the topology would ignore. */}}
{{- define "ebb.validateTopology" -}}
{{- $v := .Values }}
{{- if gt (include "ebb.replicas" . | int) 1 }}
  {{- $replicas := empty $v.external.url | ternary "separate.replicas" "external.replicas" }}
  {{- if include "ebb.hasQuotas" . }}
    {{- fail (printf "quotas need a single ebb: set %s to 1" $replicas) }}
  {{- else if include "ebb.hasFollowers" . }}
    {{- fail (printf "followers go with one managing ebb: set %s to 1" $replicas) }}
  {{- end }}
{{- end }}
{{- if and (include "ebb.hasFollowers" .) (include "ebb.sidecar" .) }}
  {{- fail "followers connect to Redis itself, which a sidecar keeps inside its pod: set topology to separate, or external.url" }}
{{- end }}
{{- if and (not (include "ebb.separate" .)) (or $v.redis.pod $v.networkPolicy.redisIngress (ne (dig "replicas" 1 ($v.separate | default dict) | int) 1)) }}
  {{- fail "separate.replicas, redis.pod and networkPolicy.redisIngress are for a Redis in a pod of its own: set topology to separate" }}
{{- end }}
{{- end }}

{{/* Refuses sizes that ebb would not take, or that contradict each other. */}}
{{- define "ebb.validateSizes" -}}
{{- $v := .Values }}
{{- $sizes := include "ebb.sizes" . | fromYaml }}
{{- $config := include "ebb.config" . | fromYaml }}
{{- $backstop := include "ebb.givenBackstop" . | default (printf "%dmb" (int64 $sizes.backstop)) }}
{{- $backstopBytes := include "ebb.bytes" (list "maxmemory in redis.config" $backstop) | int64 }}
{{- $budget := toJson $config.maxmemory | trimAll "\"" }}
{{- if hasSuffix "%" $budget }}
  {{- if not (regexMatch "^[0-9]{1,2}(\\.[0-9]+)? ?%$" $budget) }}
    {{- fail (printf "config.maxmemory is %s: want a share of Redis's maxmemory below 100%%, such as 80%%" $budget) }}
  {{- end }}
{{- else if and (ge (include "ebb.bytes" (list "config.maxmemory" $budget) | int64) $backstopBytes) $backstopBytes (not $v.external.url) }}
  {{- fail (printf "the budget of %s is not below Redis's own maxmemory of %s, so Redis would refuse writes before ebb evicts: set the budget with size, and not with config.maxmemory or redis.config" $budget $backstop) }}
{{- end }}
{{- range $name, $value := pick $config "proto-max-bulk-len" "client-buffer-limit" "total-buffer-limit" }}
  {{- if lt (include "ebb.bytes" (list (print "config." $name) $value) | int64) 1048576 }}
    {{- fail (printf "config.%s is %s: want at least 1mb" $name (toJson $value)) }}
  {{- end }}
{{- end }}
{{- with get $config "client-buffer-limit" }}
  {{- $total := get $config "total-buffer-limit" }}
  {{- if gt (include "ebb.bytes" (list "" .) | int64) (include "ebb.bytes" (list "" $total) | int64) }}
    {{- fail (printf "config.client-buffer-limit is above the total of %s: raise config.total-buffer-limit too" (toJson $total)) }}
  {{- end }}
{{- end }}
{{- range $v.config.quota }}
  {{- $size := "" }}
  {{- if kindIs "map" . }}{{ $size = .size }}{{ else }}{{ $size = splitList "=" . | last }}{{ end }}
  {{- if eq (include "ebb.bytes" (list "a size in config.quota" $size)) "0" }}
    {{- fail "a size in config.quota is 0: want a size such as 100mb" }}
  {{- end }}
{{- end }}
{{- if not (regexMatch "^([0-9]+(\\.[0-9]+)?[MGT]i?)?$" (toString $v.persistence.size)) }}
  {{- fail (printf "persistence.size is %s: want a size such as 500Mi or 10Gi" (toJson $v.persistence.size)) }}
{{- end }}
{{- with dig "limits" "memory" "" $v.resources }}
  {{- if lt (include "ebb.thousandths" (list "resources.limits.memory" .) | int64) (mul $sizes.ebbLeast 1048576000) }}
    {{- fail (printf "resources.limits.memory is below the %dMi that ebb needs to track %d keys: raise it, or raise bytesPerKey" (int64 $sizes.ebbLeast) (int64 $sizes.keys)) }}
  {{- end }}
{{- end }}
{{- with and (not $v.external.url) (dig "limits" "memory" "" $v.redis.resources) }}
  {{- if le (include "ebb.thousandths" (list "redis.resources.limits.memory" .) | int64) (mul $sizes.backstop 1048576000) }}
    {{- fail (printf "redis.resources.limits.memory is not above Redis's maxmemory of %dmb, so Redis would be killed as it fills: raise it, or lower size" (int64 $sizes.backstop)) }}
  {{- end }}
{{- end }}
{{- end }}
