{{/* How the chart's Redis keeps its keys: snapshot, append-only or none. */}}
{{- define "ebb.persistence" -}}
{{- $p := .Values.persistence }}
{{- if .Values.external.url }}none
{{- else if $p.mode }}{{ $p.mode }}
{{- else if kindIs "bool" $p.enabled }}{{ ternary "append-only" "none" $p.enabled }}
{{- else }}snapshot
{{- end }}
{{- end }}

{{/* Not empty if Redis has a volume claim. */}}
{{- define "ebb.hasVolume" -}}
{{ if ne (include "ebb.persistence" .) "none" }}true{{ end }}
{{- end }}

{{/* The size of the claim. That of an installed release cannot change, so it must not follow a new size. */}}
{{- define "ebb.claimSize" -}}
{{- $derived := printf "%dMi" (int64 (include "ebb.sizes" . | fromYaml).disk) }}
{{- coalesce .Values.persistence.size (include "ebb.installed" . | fromYaml).claimSize $derived }}
{{- end }}

{{/*
Not empty if Redis's memory limit has room for a snapshot while it serves. That takes a fork,
which can copy all of the data. The snapshot as Redis stops takes no fork.
*/}}
{{- define "ebb.canFork" -}}
{{- $needed := int64 (include "ebb.sizes" . | fromYaml).redisLimit }}
{{- $limit := dig "limits" "memory" "" .Values.redis.resources | default (printf "%dMi" $needed) }}
{{- if ge (include "ebb.thousandths" (list "redis.resources.limits.memory" $limit) | int64) (mul $needed 1048576000) }}true{{ end }}
{{- end }}

{{/* The seconds that Redis gets to stop. A snapshot adds time for a disk that writes 10 MiB a second. */}}
{{- define "ebb.saveSeconds" -}}
{{- if eq (include "ebb.persistence" .) "snapshot" }}
{{- add 30 (div (include "ebb.sizes" . | fromYaml).backstop 10) }}
{{- else }}15
{{- end }}
{{- end }}

{{/* The lines of redis.conf that say what is saved. */}}
{{- define "ebb.persistenceConfig" -}}
{{- $mode := include "ebb.persistence" . }}
{{- if eq $mode "snapshot" -}}
save {{ empty (include "ebb.canFork" .) | ternary "\"\"" "300 1" }}
appendonly no
# A snapshot that fails, as on a full disk, neither refuses writes nor keeps Redis from stopping.
stop-writes-on-bgsave-error no
shutdown-on-sigterm save force
{{- else -}}
save ""
appendonly {{ eq $mode "append-only" | ternary "yes" "no" }}
{{- end }}
{{- end }}

{{/*
The shell lines that ready the volume before Redis starts. Redis reads only the kind of file that
appendonly names, and would start empty after a change of persistence.mode.
*/}}
{{- define "ebb.prepareVolume" -}}
{{- $given := regexFindAll "(?im)^[ \\t]*appendonly[ \\t]+\\S+" (include "ebb.redisConfig" .) -1 | last | lower -}}
# What a Redis that was killed while saving left behind.
rm -f /data/temp-*.rdb
{{- if contains "yes" $given }}
# A snapshot is a valid start of an append-only file.
if [ -f /data/dump.rdb ] && [ ! -e /data/appendonlydir ] && [ ! -e /data/appendonly.aof ]; then
  mv /data/dump.rdb /data/appendonly.aof
fi
{{- else if eq (include "ebb.persistence" .) "snapshot" }}
if [ -e /data/appendonlydir ] || [ -e /data/appendonly.aof ]; then
  echo "The keys are in an append-only file, so Redis goes on with it: see Persistence in the chart's README."
  set -- "$@" --appendonly yes
fi
{{- end }}
{{- end }}
