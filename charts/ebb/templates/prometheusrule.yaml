{{- if .Values.prometheusRule.enabled }}
{{- $rules := .Files.Get "files/alerts.yaml" | fromYaml }}
{{- /* Each metric is narrowed to this release, or every release would alert for all. */}}
{{- $scope := printf "{namespace=%q,service=\"%s-admin\"}" .Release.Namespace (include "ebb.fullname" .) }}
{{- range $rules.groups }}
  {{- range .rules }}
    {{- $_ := set . "expr" (regexReplaceAll "\\bebb_\\w+" .expr (print "${0}" $scope) | replace "}{" ",") }}
  {{- end }}
{{- end -}}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- mergeOverwrite (include "ebb.metadata" . | fromYaml) (dict "labels" .Values.prometheusRule.labels) | toYaml | nindent 2 }}
spec:
  {{- toYaml $rules | nindent 2 }}
{{- end }}
