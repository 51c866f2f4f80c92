{{- define "ebb.redisContainer" -}}
{{- $v := .Values }}
{{- $sizes := include "ebb.sizes" . | fromYaml }}
{{- $cli := printf "%s-cli" $v.redis.program -}}
name: redis
{{ include "ebb.image" (list $v.redis.image (include "ebb.redisTag" .)) }}
{{- /* Like ebb, the shell drops the newline that a hand-made Secret often ends with. */}}
command:
  - sh
  - -c
  - |
    {{- if not (regexMatch "(?im)^[ \\t]*activedefrag[ \\t]" $v.redis.config) }}
    # A server that cannot defragment does not start with activedefrag. It names
    # the first setting that it refuses, so this bad hz shows only if it can.
    if {{ $v.redis.program }}-server --activedefrag yes --hz can-defragment 2>&1 | grep -q can-defragment; then
      set -- --activedefrag yes
    else
      echo "This server cannot defragment, so it may need more memory: see Sizes in the chart's README."
    fi
    {{- end }}
    {{- if include "ebb.hasVolume" . }}
    {{- include "ebb.prepareVolume" . | nindent 4 }}
    {{- end }}
    exec {{ $v.redis.program }}-server /etc/ebb/config/redis.conf "$@"{{ if $v.auth.enabled }} --requirepass "$(cat /etc/ebb/auth/password)"{{ end }}
{{- with $v.redis.extraEnv }}
env:
  {{- toYaml . | nindent 2 }}
{{- end }}
{{- /* Any answer passes, so a Redis that is loading is left alone. */}}
livenessProbe:
  exec:
    command: [{{ $cli }}, ping]
  periodSeconds: 10
  timeoutSeconds: 5
  failureThreshold: 6
{{- if include "ebb.separate" . }}
ports:
  - {name: redis, containerPort: 6379}
{{- /* Ready once it has loaded. A busy script or a changed password is no reason to cut ebb off. */}}
readinessProbe:
  exec:
    command:
      - sh
      - -c
      - {{ if $v.auth.enabled }}REDISCLI_AUTH="$(cat /etc/ebb/auth/password)" {{ end }}{{ $cli }} ping | grep -qE '^(PONG|NOAUTH|BUSY)'
  periodSeconds: 2
  timeoutSeconds: 5
  failureThreshold: 15
{{- else }}
{{- /* Both containers are stopped at once. Redis waits until ebb has drained and hung up. */}}
lifecycle:
  preStop:
    exec:
      command:
        - sh
        - -c
        - |
          {{- if $v.auth.enabled }}
          export REDISCLI_AUTH="$(cat /etc/ebb/auth/password)"
          {{- end }}
          sleep {{ int $v.shutdown.delaySeconds }}
          for _ in $(seq {{ add1 $v.shutdown.timeoutSeconds }}); do
            if {{ $cli }} info clients | grep -qw connected_clients:1; then break; fi
            sleep 1
          done
{{- end }}
resources:
  {{- include "ebb.resources" (list "redis.resources" $v.redis.resources $sizes.redisRequest $sizes.redisLimit) | nindent 2 }}
securityContext:
  {{- toYaml $v.securityContext | nindent 2 }}
volumeMounts:
  - {name: config, mountPath: /etc/ebb/config, readOnly: true}
  {{- if $v.auth.enabled }}
  - {name: auth, mountPath: /etc/ebb/auth, readOnly: true}
  {{- end }}
  - {name: data, mountPath: /data}
  {{- with $v.redis.extraVolumeMounts }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}

{{/*
The pod template of a separate Redis. A change to it restarts Redis, so it reads
no value that describes ebb or ebb's pod.
*/}}
{{- define "ebb.redisPod" -}}
{{- $v := .Values }}
{{- $pod := $v.redis.pod | default dict -}}
metadata:
  labels:
    {{- merge (include "ebb.serverLabels" . | fromYaml) ($pod.labels | default dict) | toYaml | nindent 4 }}
  annotations:
    {{- merge (dict "checksum/config" (print (include "ebb.redisConfig" .) $v.auth.password | sha256sum)) ($pod.annotations | default dict) | toYaml | nindent 4 }}
spec:
  automountServiceAccountToken: false
  enableServiceLinks: false
  securityContext:
    {{- toYaml $v.podSecurityContext | nindent 4 }}
  {{- with include "ebb.given" (pick $pod "imagePullSecrets" "serviceAccountName" "nodeSelector" "tolerations" "affinity" "priorityClassName") }}
  {{- trim . | nindent 2 }}
  {{- end }}
  {{- if eq (include "ebb.persistence" .) "snapshot" }}
  terminationGracePeriodSeconds: {{ include "ebb.saveSeconds" . }}
  {{- end }}
  containers:
    - {{ include "ebb.redisContainer" . | indent 6 | trim }}
    {{- with $pod.extraContainers }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
  volumes:
    - name: config
      configMap:
        name: {{ include "ebb.fullname" . }}-redis
    {{- if $v.auth.enabled }}
    - {{ include "ebb.authVolume" . | indent 6 | trim }}
    {{- end }}
    {{- if not (include "ebb.hasVolume" .) }}
    - name: data
      emptyDir: {}
    {{- end }}
    {{- with $pod.extraVolumes }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
{{- end }}
