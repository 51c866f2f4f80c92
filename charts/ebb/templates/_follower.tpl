{{/* A follower's config file: the managing ebb's way to Redis, and none of its rules. */}}
{{- define "ebb.followerConfig" -}}
{{- $c := dict "manage" false "total-buffer-limit" "64mb" }}
{{- $manager := include "ebb.config" . | fromYaml }}
{{- with include "ebb.infoPolicy" . }}
  {{- $_ := set $c "reported-policy" . }}
{{- end }}
{{- range $name, $value := $manager }}
  {{- if regexMatch "^(backend|sentinel|log-|share-connections$|proto-max-bulk-len$)" $name }}
    {{- $_ := set $c $name $value }}
  {{- end }}
{{- end }}
{{- toYaml $c }}
{{- end }}

{{/*
The policy that the managing ebb gives in INFO, where frameworks read it. It is empty
where that stays Redis's own. This follows Config.InfoPolicy in ebb's source.
*/}}
{{- define "ebb.infoPolicy" -}}
{{- $c := include "ebb.config" . | fromYaml }}
{{- /* A variable beats the file. One that is read from a Secret or a ConfigMap cannot be seen here. */}}
{{- range .Values.extraEnv }}
  {{- if and (hasPrefix "EBB_" .name) .value }}
    {{- $_ := set $c (trimPrefix "EBB_" .name | lower | replace "_" "-") .value }}
  {{- end }}
{{- end }}
{{- $yes := list "true" "yes" "on" "1" }}
{{- $hasBudget := regexMatch "[1-9]" (toString $c.maxmemory) }}
{{- $dryRun := has (get $c "dry-run" | toString | lower) $yes }}
{{- $evicting := "" }}
{{- if and (or $hasBudget $c.quota) (not $dryRun) }}
  {{- $evicting = get $c "maxmemory-policy" | default "volatile-adaptive" }}
  {{- /* Only the file's mappings can give a quota a policy of its own. */}}
  {{- range kindIs "slice" $c.quota | ternary $c.quota list }}
    {{- if and (eq $evicting "noeviction") (kindIs "map" .) }}
      {{- $evicting = .policy | default $evicting }}
    {{- end }}
  {{- end }}
{{- end }}
{{- if has (dig "rewrite-info" "yes" $c | toString | lower) $yes }}
  {{- get $c "reported-policy" | default $evicting | replace "-adaptive" "-lfu" }}
{{- end }}
{{- end }}

{{/*
A strategic merge patch that adds a follower to a Deployment or a StatefulSet, as a native sidecar.
Its volumes' names start with ebb-, to keep clear of the application's.
*/}}
{{- define "ebb.followerPatch" -}}
{{- $v := .Values }}
{{- $volumes := list (dict "name" "config" "configMap" (dict "name" (printf "%s-follower" (include "ebb.fullname" .)))) }}
{{- if $v.auth.enabled }}
  {{- $volumes = append $volumes (include "ebb.authVolume" . | fromYaml) }}
{{- end }}
{{- with $v.external.caSecret }}
  {{- $volumes = append $volumes (dict "name" "backend-ca" "secret" (dict "secretName" . "items" (list (dict "key" "ca.crt" "path" "ca.crt")))) }}
{{- end }}
{{- $mounts := list }}
{{- range $volumes }}
  {{- $mounts = append $mounts (dict "name" .name "mountPath" (print "/etc/ebb/" .name) "readOnly" true) }}
{{- end -}}
spec:
  template:
    metadata:
      labels:
        {{- include "ebb.followerLabels" . | nindent 8 }}
    spec:
      {{- with $v.imagePullSecrets }}
      imagePullSecrets: {{ toJson . }}
      {{- end }}
      initContainers:
        - name: ebb
          {{- include "ebb.image" (list $v.image .Chart.AppVersion) | nindent 10 }}
          restartPolicy: Always
          args: [serve]
          env:
            - {name: EBB_CONFIG, value: /etc/ebb/config/ebb.yaml}
            - {name: EBB_LISTEN, value: "127.0.0.1:6380"}
            - {name: EBB_ADMIN, value: "0.0.0.0:9380"}
          ports:
            - {name: ebb-admin, containerPort: 9380}
          {{- /* No probe asks /readyz, so a Redis that is down does not take the application with it. */}}
          startupProbe:
            httpGet: {path: /healthz, port: ebb-admin}
            periodSeconds: 1
            failureThreshold: 30
          livenessProbe:
            httpGet: {path: /healthz, port: ebb-admin}
            timeoutSeconds: 5
          resources:
            {{- include "ebb.resources" (list "followers.resources" ($v.followers.resources | default dict) 32 192) | nindent 12 }}
          securityContext:
            {{- merge (deepCopy $v.securityContext) (pick $v.podSecurityContext "runAsNonRoot" "seccompProfile") | toYaml | nindent 12 }}
          volumeMounts:
            {{- range concat $mounts $v.extraVolumeMounts }}
            - {{ merge (dict "name" (print "ebb-" .name)) . | toJson }}
            {{- end }}
      volumes:
        {{- range concat $volumes $v.extraVolumes }}
        - {{ merge (dict "name" (print "ebb-" .name)) . | toJson }}
        {{- end }}
{{- end }}
