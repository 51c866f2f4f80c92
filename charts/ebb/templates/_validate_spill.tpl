{{/* Refuses values with which spill cannot work. */}}
{{- define "ebb.validateSpill" -}}
{{- $v := .Values }}
{{- $volume := $v.spillVolume | default dict }}
{{- range $v.extraEnv }}
  {{- if has .name (list "EBB_SPILL" "EBB_SPILL_DIR" "EBB_SPILL_SIZE") }}
    {{- fail (printf "extraEnv has %s, but the chart has to size a volume and ebb's memory for it: set config.%s instead" .name (trimPrefix "EBB_" .name | lower | replace "_" "-")) }}
  {{- end }}
{{- end }}
{{- if include "ebb.spillMode" . }}
  {{- if gt (include "ebb.replicas" . | int) 1 }}
    {{- fail (printf "spill needs a single ebb, since none can read another's disk: set %s.replicas to 1" (empty $v.external.url | ternary "separate" "external")) }}
  {{- end }}
  {{- if include "ebb.hasFollowers" . }}
    {{- fail "spill needs every client to go through the one ebb that has the disk, and followers go around it: remove followers.enabled, or config.spill and spillVolume" }}
  {{- end }}
{{- end }}
{{- if and $volume.storageClass (ne (include "ebb.spillMode" .) "claim") }}
  {{- fail "spillVolume.storageClass is for a claim that the chart makes: set spillVolume.mode to claim" }}
{{- end }}
{{- if and $volume.source $volume.mode }}
  {{- fail "set only one of spillVolume.mode and spillVolume.source" }}
{{- end }}
{{- if include "ebb.spillMode" . }}
  {{- include "ebb.validateSpillDir" . }}
  {{- include "ebb.validateSpillSizes" . }}
  {{- include "ebb.validateSpillClaim" . }}
{{- else }}
  {{- include "ebb.validateEndOfSpill" . }}
{{- end }}
{{- end }}

{{- define "ebb.validateSpillDir" -}}
{{- $v := .Values }}
{{- $dir := include "ebb.spillDir" . }}
{{- if or (not (isAbs $dir)) (regexMatch "^/((etc|usr)(/|$)|$)" $dir) }}
  {{- fail (printf "config.spill-dir is %q: the volume is mounted there, so give an absolute path outside /etc and /usr, or leave it out" (get $v.config "spill-dir")) }}
{{- end }}
{{- range $v.extraVolumeMounts }}
  {{- if and (hasKey $v.config "spill-dir") (hasPrefix (print (clean .mountPath) "/") (print $dir "/")) }}
    {{- fail (printf "the chart mounts a volume at config.spill-dir, which would hide the volume %s: move that from extraVolumes and extraVolumeMounts to spillVolume.source" .name) }}
  {{- end }}
{{- end }}
{{- range $v.extraVolumes }}
  {{- if eq .name "spill" }}
    {{- fail "extraVolumes has a volume called spill, as the chart's is: give it as spillVolume.source, or rename it" }}
  {{- end }}
{{- end }}
{{- $source := ($v.spillVolume | default dict).source | default dict }}
{{- if eq (dig "medium" "" ($source.emptyDir | default dict)) "Memory" }}
  {{- fail "spillVolume.source is in memory, which counts against ebb's limit: give it a disk, or raise size instead" }}
{{- end }}
{{- end }}

{{- define "ebb.validateSpillSizes" -}}
{{- $v := .Values }}
{{- $volume := $v.spillVolume | default dict }}
{{- $given := get $v.config "spill-size" }}
{{- if and (hasKey $v.config "spill-size") (lt (include "ebb.bytes" (list "config.spill-size" $given) | int64) 4194304) }}
  {{- fail (printf "config.spill-size is %s: want at least 4mb" (toJson $given)) }}
{{- end }}
{{- $sizes := include "ebb.spillSizes" . | fromYaml }}
{{- $files := max 4 $sizes.files }}
{{- $needed := include "ebb.volumeForFiles" $files | int64 }}
{{- if gt $files (int64 $sizes.room) }}
  {{- fail (printf "the spill volume of %s is below the %dMi that %dmb of files need: raise spillVolume.size, or lower config.spill-size" $sizes.volume $needed $files) }}
{{- end }}
{{- /* Past either of these limits, the kubelet evicts the pod. */}}
{{- $limits := dict "spillVolume.source.emptyDir.sizeLimit" (dig "sizeLimit" "" (($volume.source | default dict).emptyDir | default dict)) }}
{{- if eq (include "ebb.spillMode" .) "emptyDir" }}
  {{- $needed = include "ebb.volumeMebibytes" (list "spillVolume.size" $sizes.volume) | int64 }}
{{- end }}
{{- if hasKey (include "ebb.spillVolume" . | fromYaml) "emptyDir" }}
  {{- $_ := set $limits "resources.limits.ephemeral-storage" (dig "limits" "ephemeral-storage" "" $v.resources) }}
{{- end }}
{{- range $name, $limit := $limits }}
  {{- if and $limit (lt (include "ebb.volumeMebibytes" (list $name $limit) | int64) $needed) }}
    {{- fail (printf "%s is below the %dMi that spill needs, so the pod would be evicted: raise it, or lower config.spill-size" $name $needed) }}
  {{- end }}
{{- end }}
{{- end }}

{{/* Kubernetes refuses these changes to a claim, but only after Helm has applied other objects. */}}
{{- define "ebb.validateSpillClaim" -}}
{{- with include "ebb.installedSpillClaim" . | fromYaml }}
  {{- $size := (include "ebb.spillSizes" $ | fromYaml).volume }}
  {{- $class := $.Values.spillVolume.storageClass | default .storageClass }}
  {{- $step := "For a new claim, without the values that are spilled, first upgrade with --set spillVolume.mode=emptyDir" }}
  {{- if lt (include "ebb.thousandths" (list "spillVolume.size" $size) | int64) (include "ebb.thousandths" (list "the claim's size" .size) | int64) }}
    {{- fail (printf "nothing was changed. A claim cannot shrink: set spillVolume.size back to %s. %s" .size $step) }}
  {{- else if ne $class .storageClass }}
    {{- fail (printf "nothing was changed. A claim keeps its class: set spillVolume.storageClass back to %q. %s" .storageClass $step) }}
  {{- end }}
{{- end }}
{{- end }}

{{/*
Refuses to end spill and replace the pod in one step. A running ebb knows the stubs, and removes them
when spill goes off. A new one without spill would pass on WRONGTYPE for them until it had scanned Redis.
*/}}
{{- define "ebb.validateEndOfSpill" -}}
{{- $name := include "ebb.fullname" . }}
{{- $installed := lookup "v1" "ConfigMap" .Release.Namespace $name | dig "data" "ebb.yaml" "" | fromYaml }}
{{- if and $installed.spill .Release.IsUpgrade }}
  {{- fail (printf "nothing was changed. This release spills, so Redis has stubs, which ebb has to remove before it restarts without its volume. First upgrade with config.spill empty and the volume kept: leave spillVolume as it was, or if it was not set, add --set spillVolume.mode=emptyDir. Once ebb has reloaded its settings, run this, and upgrade again: kubectl --namespace %s exec service/%s-admin -c ebb -- ebb unspill" .Release.Namespace $name) }}
{{- end }}
{{- end }}
