{{/*
All that follows from the size, in MiB but for the number of keys. README.md gives the reasons.
A figure that the user has replaced counts in the rest.
*/}}
{{- define "ebb.sizes" -}}
{{- $v := .Values }}
{{- $size := eq (toString $v.size) "0" | ternary "0" ($v.size | default "512Mi" | toString) }}
{{- if not (regexMatch "^[0-9]+(\\.[0-9]+)?[MG]i$" $size) }}
  {{- fail (printf "size is %s: want a number with the unit Mi or Gi, such as 512Mi or 1.5Gi" (toJson $v.size)) }}
{{- end }}
{{- $budget := div (include "ebb.bytes" (list "size" $size)) 1048576 }}
{{- if lt $budget 16 }}
  {{- fail (printf "size %s is too small: Redis needs some megabytes for itself, so give at least 16Mi" $size) }}
{{- end }}
{{- $backstop := add $budget (max 16 (div $budget 4)) }}
{{- with include "ebb.givenBackstop" . }}
  {{- $backstop = include "ebb.mebibytes" (list "maxmemory in redis.config" .) | int64 | default $backstop }}
{{- end }}
{{- $bytesPerKey := $v.bytesPerKey | default 256 }}
{{- $keys := div (mul $budget 1048576) $bytesPerKey }}
{{- $spill := 0 }}
{{- $stubs := 0 }}
{{- if include "ebb.spillMode" . }}
  {{- /* Stubs of 130 bytes fill up to half of the budget, and each stands for at least 512 bytes on the disk. */}}
  {{- $spill = include "ebb.wantedSpill" (list $v $budget) | int64 }}
  {{- $stubs = min (div (mul $budget 1048576) 260) (div (mul $spill 1048576) (max 512 $bytesPerKey)) }}
  {{- $keys = max $keys (add $stubs (div (sub (mul $budget 1048576) (mul $stubs 130)) $bytesPerKey)) }}
{{- end }}
{{- $keys = get $v.config "max-tracked-keys" | int64 | default $keys }}
{{- $table := add1 (div (mul $keys 160) 1048576) }}
{{- /* Told nothing of the keys, the chart requests 100 bytes for one in each KiB and 120 for each stub, and leaves the rest to the limit. */}}
{{- $expected := add (div (mul $budget 100) 1024) (div (mul $stubs 120) 1048576) }}
{{- if or $v.bytesPerKey (get $v.config "max-tracked-keys") }}
  {{- $expected = $table }}
{{- end }}
{{- $buffers := div $budget 4 | max 64 | min 1024 }}
{{- with get $v.config "total-buffer-limit" }}
  {{- $buffers = include "ebb.mebibytes" (list "config.total-buffer-limit" .) | int64 }}
{{- end }}
{{- $heap := add 96 $buffers }}
{{- with dig "limits" "memory" "" $v.resources }}
  {{- $heap = sub (div (include "ebb.thousandths" (list "resources.limits.memory" .)) 1048576000) (add 32 $table) | min $heap }}
{{- end }}
{{- $forks := not (empty (include "ebb.hasVolume" .)) }}
budget: {{ $budget }}
backstop: {{ $backstop }}
redisRequest: {{ add 64 $backstop (div $backstop (ternary 1 4 $forks)) }}
redisLimit: {{ add 64 $backstop (div (mul $backstop (ternary 5 3 $forks)) 5) }}
disk: {{ mul $budget 4 | max 1024 (eq (include "ebb.persistence" .) "snapshot" | ternary (mul $backstop 2) 0) }}
spill: {{ $spill }}
keys: {{ $keys }}
buffers: {{ $buffers }}
heap: {{ $heap }}
ebbRequest: {{ add 64 $expected }}
ebbLeast: {{ add 64 $table }}
ebbLimit: {{ add 128 $table $buffers }}
{{- end }}

{{/* The last maxmemory in redis.config, if there is one. */}}
{{- define "ebb.givenBackstop" -}}
{{- with regexFindAll "(?im)^[ \\t]*maxmemory[ \\t]+\\S+" .Values.redis.config -1 }}
{{- last . | regexFind "\\S+$" | trimAll "\"'" }}
{{- end }}
{{- end }}

{{/*
A container's resources. Takes a list of the value's name, the given ones, and the derived request and limit.
Kubernetes refuses a request above its limit, so there the derived one of the two follows the given one.
*/}}
{{- define "ebb.resources" -}}
{{- $name := first . }}
{{- $given := index . 1 }}
{{- $requests := dict "cpu" "100m" "memory" (printf "%dMi" (index . 2 | int64)) }}
{{- $limits := dict "memory" (printf "%dMi" (index . 3 | int64)) }}
{{- $all := mergeOverwrite (dict "requests" $requests "limits" $limits) $given }}
{{- range $resource := list "cpu" "memory" }}
  {{- $request := get $all.requests $resource }}
  {{- $limit := get $all.limits $resource }}
  {{- $requestName := printf "%s.requests.%s" $name $resource }}
  {{- $limitName := printf "%s.limits.%s" $name $resource }}
  {{- if and $request $limit (gt (include "ebb.thousandths" (list $requestName $request) | int64) (include "ebb.thousandths" (list $limitName $limit) | int64)) }}
    {{- if not (dig "requests" $resource "" $given) }}
      {{- $_ := set $all.requests $resource $limit }}
    {{- else if not (dig "limits" $resource "" $given) }}
      {{- $_ := set $all.limits $resource $request }}
    {{- else }}
      {{- fail (printf "%s is above %s" $requestName $limitName) }}
    {{- end }}
  {{- end }}
{{- end }}
{{- toYaml $all }}
{{- end }}
