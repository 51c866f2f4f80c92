{{- $v := .Values }}
{{- $name := include "ebb.fullname" . }}
{{- $resources := dict "requests" (dict "cpu" "10m" "memory" "32Mi") "limits" (dict "memory" "64Mi") }}
{{- $showsCertificate := eq $v.tls.authClients "yes" -}}
apiVersion: v1
kind: Pod
metadata:
  name: {{ $name }}-test
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "ebb.testLabels" . | nindent 4 }}
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  {{- include "ebb.podSettings" . | nindent 2 }}
  restartPolicy: Never
  containers:
    - name: ready
      {{- include "ebb.image" (list $v.image .Chart.AppVersion) | nindent 6 }}
      args: [health, --ready, --admin, "{{ $name }}-admin:9380"]
      resources: {{ toJson $resources }}
      securityContext: {{ toJson $v.securityContext }}
    - name: ping
      {{- include "ebb.image" (list $v.redis.image (include "ebb.redisTag" .)) | nindent 6 }}
      command:
        - sh
        - -c
        - |
          {{- if $v.auth.enabled }}
          # Without the newline that the Secret may end with.
          export REDISCLI_AUTH="$(printf %s "$PASSWORD")"
          {{- end }}
          exec "$0" "$@"
        - {{ $v.redis.program }}-cli
        - -e
        - -u
        - {{ empty $v.tls.existingSecret | ternary "redis" "rediss" }}://{{ $name }}:{{ int $v.service.port }}
        {{- with (urlParse $v.external.url).userinfo }}
        - --user
        - {{ quote . }}
        {{- end }}
        {{- if $v.tls.existingSecret }}
        {{- /* The Secret need not hold the authority that signed its certificate. */}}
        - --insecure
        {{- end }}
        {{- if $showsCertificate }}
        - --cert
        - /etc/ebb/tls/tls.crt
        - --key
        - /etc/ebb/tls/tls.key
        {{- end }}
        - ping
      {{- if $v.auth.enabled }}
      env:
        - name: PASSWORD
          valueFrom:
            secretKeyRef:
              {{- include "ebb.passwordRef" . | nindent 14 }}
      {{- end }}
      resources: {{ toJson $resources }}
      securityContext: {{ toJson $v.securityContext }}
      {{- if $showsCertificate }}
      volumeMounts:
        - {name: tls, mountPath: /etc/ebb/tls, readOnly: true}
  volumes:
    - name: tls
      secret:
        secretName: {{ quote $v.tls.existingSecret }}
      {{- end }}
