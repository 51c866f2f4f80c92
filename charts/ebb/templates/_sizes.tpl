{{/* All that follows from the size, in MiB but for the number of keys. README.md gives the reasons. */}}
{{- define "ebb.sizes" -}}
{{- $size := .Values.size | default "512Mi" }}
{{- $budget := mulf (regexFind "^[0-9.]+" $size) (hasSuffix "Gi" $size | ternary 1024 1) | int64 }}
{{- if lt $budget 16 }}
{{- fail (printf "size %s is too small: Redis needs some megabytes for itself, so give at least 16Mi" $size) }}
{{- end }}
{{- $backstop := add $budget (max 16 (div $budget 4)) }}
{{- $keys := div (mul $budget 1048576) .Values.bytesPerKey }}
{{- $table := add1 (div (mul $keys 160) 1048576) }}
{{- $buffers := div $budget 4 | max 64 | min 1024 }}
budget: {{ $budget }}
backstop: {{ $backstop }}
redis: {{ add 64 $backstop (div $backstop (ternary 1 4 .Values.persistence.enabled)) }}
disk: {{ mul $budget 4 | max 1024 }}
keys: {{ $keys }}
buffers: {{ $buffers }}
heap: {{ add 96 $buffers }}
ebbRequest: {{ add 64 $table }}
ebbLimit: {{ add 128 $table $buffers }}
{{- end }}

{{/* A container's resources. Takes a list of the given ones, and the derived request and limit. */}}
{{- define "ebb.resources" -}}
{{- $given := first . }}
{{- $requests := dict "cpu" "100m" "memory" (printf "%dMi" (index . 1 | int64)) }}
{{- $limits := dict "memory" (printf "%dMi" (index . 2 | int64)) }}
{{- /* Kubernetes refuses a request above its limit, and takes a missing one to equal it. */}}
{{- range $resource, $_ := $given.limits }}
{{- $requests = omit $requests $resource }}
{{- end }}
{{- mergeOverwrite (dict "requests" $requests "limits" $limits) $given | toYaml }}
{{- end }}
