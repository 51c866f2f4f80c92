{{/*
Stops an upgrade that the installed release cannot take. Helm renders before it
applies, so nothing has changed by then. Each message names the step to take.
*/}}
{{- define "ebb.validateUpgrade" -}}
{{- $installed := include "ebb.installed" . | fromYaml }}
{{- if $installed.claimSize }}
  {{- include "ebb.validateClaim" . }}
  {{- include "ebb.validateRedisVersion" . }}
{{- else if $installed }}
  {{- /* --reuse-values brings along the defaults of chart 0.1.0, which has no mode, and no volume that anybody declined. */}}
  {{- if or (include "ebb.hasVolume" .) (not (hasKey .Values.persistence "mode")) }}
    {{- fail (include "ebb.noVolumeMessage" .) }}
  {{- end }}
{{- end }}
{{- end }}

{{- define "ebb.noVolumeMessage" -}}
nothing was changed. This release's Redis has no volume, so a restart loses every key, and Kubernetes cannot add one to a StatefulSet. Take one of these steps:

1. To keep the keys and get a volume, follow "Giving Redis a volume" in CHANGELOG.md of ebb's repository.

2. To get a volume and start EMPTY, run this, and upgrade again with --set persistence.mode=snapshot

  kubectl --namespace {{ .Release.Namespace }} delete statefulset {{ include "ebb.fullname" . }}

3. To go on without a volume, and LOSE EVERY KEY whenever Redis restarts, upgrade again with --set persistence.mode=none
{{- end }}

{{/* Kubernetes refuses any change to a StatefulSet's claim, but only after Helm has applied the other objects. */}}
{{- define "ebb.validateClaim" -}}
{{- $installed := include "ebb.installed" . | fromYaml }}
{{- $name := include "ebb.fullname" . }}
{{- $size := include "ebb.claimSize" . }}
{{- if not (include "ebb.hasVolume" .) }}
  {{- fail (printf "nothing was changed. This release's Redis has a volume, which Kubernetes cannot take from a StatefulSet. Upgrade again with --set persistence.mode=snapshot, or to LOSE EVERY KEY, first run: kubectl --namespace %s delete statefulset %s" .Release.Namespace $name) }}
{{- else if ne (include "ebb.thousandths" (list "persistence.size" $size)) (include "ebb.thousandths" (list "the claim's size" $installed.claimSize)) }}
  {{- fail (printf "nothing was changed. persistence.size is fixed at install: set it back to %s. To grow the volume, run: %s" $installed.claimSize (include "ebb.growClaim" (list . $size))) }}
{{- else if ne (.Values.persistence.storageClass | default "") $installed.storageClass }}
  {{- fail (printf "nothing was changed. persistence.storageClass is fixed at install: set it back to %q" $installed.storageClass) }}
{{- end }}
{{- end }}

{{/* The command that grows the claim. Takes a list of the chart's context and the size. */}}
{{- define "ebb.growClaim" -}}
{{- $ := first . -}}
kubectl --namespace {{ $.Release.Namespace }} patch pvc data-{{ include "ebb.fullname" $ }}-0 --patch '{"spec":{"resources":{"requests":{"storage":"{{ last . }}"}}}}'
{{- end }}

{{/* Refuses a volume without room for two snapshots. Redis writes the new one beside the old, and nothing else would tell before it stops. */}}
{{- define "ebb.validateRoom" -}}
{{- $sizes := include "ebb.sizes" . | fromYaml }}
{{- $needed := div (mul $sizes.backstop 8) 5 }}
{{- $size := include "ebb.claimSize" . }}
{{- if lt (include "ebb.thousandths" (list "persistence.size" $size) | int64) (mul $needed 1048576000) }}
  {{- $claim := lookup "v1" "PersistentVolumeClaim" .Release.Namespace (printf "data-%s-0" (include "ebb.fullname" .)) }}
  {{- $size = dig "spec" "resources" "requests" "storage" $size $claim }}
  {{- if lt (include "ebb.thousandths" (list "the claim's size" $size) | int64) (mul $needed 1048576000) }}
    {{- $step := "Raise persistence.size" }}
    {{- if or $claim (include "ebb.installed" . | fromYaml).claimSize }}
      {{- $step = print "First run: " (include "ebb.growClaim" (list . (printf "%dMi" (int64 $sizes.disk)))) }}
    {{- end }}
    {{- fail (printf "nothing was changed. The volume of %s is below the %dMi that Redis needs to save at this size. %s" $size $needed $step) }}
  {{- end }}
{{- end }}
{{- end }}

{{/* Refuses a server that may not read the files of the installed one. It goes by the tags, as far as both give a version. */}}
{{- define "ebb.validateRedisVersion" -}}
{{- $installed := include "ebb.installed" . | fromYaml }}
{{- $server := include "ebb.server" . }}
{{- $tag := include "ebb.redisTag" . }}
{{- $from := regexFind "^[0-9]+(\\.[0-9]+)?" $installed.tag }}
{{- $to := regexFind "^[0-9]+(\\.[0-9]+)?" $tag }}
{{- $readable := true }}
{{- if ne $server $installed.server }}
  {{- /* The two share a format up to Redis 7.2 and Valkey 8. */}}
  {{- $readable = regexMatch "^(redis 7\\.[02]|valkey [78](\\.[0-9]+)?)$" (print $installed.server " " $from) }}
{{- else if and $from $to }}
  {{- /* To semverCompare, >8 means from 9.0 on, and >8.8 from 8.9 on. */}}
  {{- $readable = not (semverCompare (print ">" $to) $from) }}
{{- end }}
{{- if not $readable }}
  {{- $name := include "ebb.fullname" . }}
  {{- fail (printf "nothing was changed. The volume was written by %s %s, and %s %s may not read it. Keep to that server, with redis.image.tag %s or later. If that one never ran, use helm rollback. Or to LOSE EVERY KEY, first run: kubectl --namespace %s delete statefulset/%s pvc/data-%s-0" $installed.server $installed.tag $server $tag $installed.tag .Release.Namespace $name $name) }}
{{- end }}
{{- end }}
