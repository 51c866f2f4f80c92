{{/*
What the release's StatefulSet in the cluster says of its Redis. It is empty
before the first install, and under helm template, which asks no cluster.
*/}}
{{- define "ebb.installed" -}}
{{- $set := dict }}
{{- if not .Values.external.url }}
  {{- $set = lookup "apps/v1" "StatefulSet" .Release.Namespace (include "ebb.fullname" .) }}
{{- end }}
{{- range dig "spec" "template" "spec" "containers" list $set }}
{{- if eq .name "redis" }}
{{- $image := splitList "@" .image | first }}
tag: {{ splitList ":" $image | last | quote }}
server: {{ print $image .command | contains "valkey" | ternary "valkey" "redis" }}
{{- end }}
{{- end }}
{{- range dig "spec" "volumeClaimTemplates" list $set }}
claimSize: {{ quote .spec.resources.requests.storage }}
storageClass: {{ .spec.storageClassName | default "" | quote }}
{{- end }}
{{- end }}

{{/* Which server the values name: redis or valkey. Valkey's image has Redis's program names too. */}}
{{- define "ebb.server" -}}
{{ print .Values.redis.image.repository .Values.redis.program | contains "valkey" | ternary "valkey" "redis" }}
{{- end }}

{{/*
The tag of Redis's image. Unless the values give one, an installed release keeps
its own: it may be newer than the chart's, which could then not read the volume.
*/}}
{{- define "ebb.redisTag" -}}
{{- $installed := include "ebb.installed" . | fromYaml }}
{{- $server := include "ebb.server" . }}
{{- $kept := eq $server (get $installed "server") | ternary (get $installed "tag") "" }}
{{- coalesce .Values.redis.image.tag $kept (get (dict "redis" "8.10" "valkey" "8.1") $server) }}
{{- end }}
