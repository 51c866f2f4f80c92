{{/* The bytes in a size as ebb and Redis spell it. Takes a list of the value's name and the value. */}}
{{- define "ebb.bytes" -}}
{{- $text := last . | toJson | trimAll "\"" | trim | lower }}
{{- if not (regexMatch "^([0-9]+ ?b?|[0-9]+(\\.[0-9]+)? ?[kmgt]i?b?)$" $text) }}
  {{- fail (printf "%s is %s: want a size such as 100mb or 2gb" (first .) (last . | toJson)) }}
{{- end }}
{{- $bytes := regexFind "^[0-9.]+" $text }}
{{- range until (get (dict "k" 1 "m" 2 "g" 3 "t" 4) (regexFind "[kmgt]" $text) | int) }}
  {{- $bytes = mulf $bytes (regexMatch "[ib]$" $text | ternary 1024 1000) }}
{{- end }}
{{- float64 $bytes | int64 }}
{{- end }}

{{/* The same in MiB, rounded up. */}}
{{- define "ebb.mebibytes" -}}
{{- div (add (include "ebb.bytes" .) 1048575) 1048576 }}
{{- end }}

{{/* The thousandths in a quantity as Kubernetes spells it. Takes a list of the value's name and the value. */}}
{{- define "ebb.thousandths" -}}
{{- $text := last . | toJson | trimAll "\"" }}
{{- $number := regexFind "^[0-9]*\\.?[0-9]+([eE][0-9]+)?" $text }}
{{- $multiples := dict "m" 0.001 "" 1 "k" 1e3 "M" 1e6 "G" 1e9 "T" 1e12 "Ki" 1024 "Mi" 1048576 "Gi" 1073741824 "Ti" 1099511627776 }}
{{- $multiple := get $multiples (trimPrefix $number $text) }}
{{- if not (and $number $multiple) }}
  {{- fail (printf "%s is %s: want a quantity as Kubernetes writes it, such as 512Mi, 2Gi or, for cpu, 500m" (first .) (last . | toJson)) }}
{{- end }}
{{- mulf $number $multiple 1000 | int64 }}
{{- end }}
