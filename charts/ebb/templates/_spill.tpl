{{/*
The kind of volume that ebb has for spill: emptyDir, claim or source. It is empty if there is none.
A volume that is asked for stays while config.spill is empty, so that spill goes on and off with no restart.
*/}}
{{- define "ebb.spillMode" -}}
{{- $volume := .Values.spillVolume | default dict }}
{{- if $volume.source }}source
{{- else if $volume.mode }}{{ $volume.mode }}
{{- else if .Values.config.spill }}emptyDir
{{- end }}
{{- end }}

{{/* The folder, which is also where the volume is mounted. */}}
{{- define "ebb.spillDir" -}}
{{ get .Values.config "spill-dir" | default "/var/lib/ebb/spill" | clean }}
{{- end }}

{{/*
The MiB of volume for so many MiB of files. An eighth and 64 MiB are left to the file system,
and to keep clear of an emptyDir's limit, past which the kubelet evicts the pod.
*/}}
{{- define "ebb.volumeForFiles" -}}
{{ add . (div (add . 7) 8) 64 }}
{{- end }}

{{/* The reverse. */}}
{{- define "ebb.filesInVolume" -}}
{{ div (mul (sub . 64) 8) 9 }}
{{- end }}

{{/* The MiB in a volume's size. Takes a list of the value's name and the value. */}}
{{- define "ebb.volumeMebibytes" -}}
{{ div (include "ebb.thousandths" .) 1048576000 }}
{{- end }}

{{/* The MiB of files that the values ask for. Takes a list of the values and the budget in MiB. */}}
{{- define "ebb.wantedSpill" -}}
{{- $v := first . }}
{{- $volumeSize := ($v.spillVolume | default dict).size }}
{{- if not (regexMatch "^([0-9]+(\\.[0-9]+)?[MGT]i?)?$" ($volumeSize | default "" | toString)) }}
  {{- fail (printf "spillVolume.size is %s: want a size such as 500Mi or 10Gi" (toJson $volumeSize)) }}
{{- end }}
{{- if hasKey $v.config "spill-size" }}
  {{- include "ebb.mebibytes" (list "config.spill-size" (get $v.config "spill-size")) }}
{{- else if $volumeSize }}
  {{- include "ebb.filesInVolume" (include "ebb.volumeMebibytes" (list "spillVolume.size" $volumeSize)) }}
{{- else }}
  {{- mul (last .) 10 }}
{{- end }}
{{- end }}

{{/* What the cluster says of the release's claim for spill, if it has one and is to keep it. */}}
{{- define "ebb.installedSpillClaim" -}}
{{- if eq (include "ebb.spillMode" .) "claim" }}
{{- with lookup "v1" "PersistentVolumeClaim" .Release.Namespace (printf "%s-spill" (include "ebb.fullname" .)) }}
size: {{ quote .spec.resources.requests.storage }}
storageClass: {{ .spec.storageClassName | default "" | quote }}
{{- end }}
{{- end }}
{{- end }}

{{/*
The MiB of files, and the size of their volume. Not every claim can grow, and none can shrink,
so an installed one changes only with spillVolume.size, and the default of spill-size stays within it.
*/}}
{{- define "ebb.spillSizes" -}}
{{- $files := (include "ebb.sizes" . | fromYaml).spill | int64 }}
{{- $derived := printf "%sMi" (include "ebb.volumeForFiles" $files) }}
{{- $volume := coalesce (.Values.spillVolume | default dict).size (include "ebb.installedSpillClaim" . | fromYaml).size $derived }}
{{- $room := include "ebb.filesInVolume" (include "ebb.volumeMebibytes" (list "spillVolume.size" $volume)) | int64 -}}
files: {{ hasKey .Values.config "spill-size" | ternary $files (min $files $room) }}
room: {{ $room }}
volume: {{ quote $volume }}
{{- end }}

{{- define "ebb.spillVolume" -}}
{{- $mode := include "ebb.spillMode" . -}}
name: spill
{{- if eq $mode "source" }}
{{ toYaml .Values.spillVolume.source }}
{{- else if eq $mode "claim" }}
persistentVolumeClaim:
  claimName: {{ include "ebb.fullname" . }}-spill
{{- else }}
emptyDir:
  sizeLimit: {{ (include "ebb.spillSizes" . | fromYaml).volume }}
{{- end }}
{{- end }}

{{/* Not empty if the next pod gets the same volume. */}}
{{- define "ebb.spillOutlivesPod" -}}
{{- if include "ebb.spillMode" . }}
  {{- if omit (include "ebb.spillVolume" . | fromYaml) "name" "emptyDir" "ephemeral" }}true{{ end }}
{{- end }}
{{- end }}

{{/*
The resources given for ebb's container, with a request for the chart's emptyDir. Without one the pod
could land on a node that has no such room, and would be the first to go when its disk fills.
*/}}
{{- define "ebb.givenResources" -}}
{{- $given := deepCopy .Values.resources }}
{{- if eq (include "ebb.spillMode" .) "emptyDir" }}
  {{- $given = merge $given (dict "requests" (dict "ephemeral-storage" (include "ebb.spillSizes" . | fromYaml).volume)) }}
{{- end }}
{{- toYaml $given }}
{{- end }}
