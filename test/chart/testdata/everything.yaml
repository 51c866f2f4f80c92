# Turns on all that the chart's own Redis can have.
size: 1.5Gi
config:
  maxmemory-policy: allkeys-adaptive
  history-size: 2000000
  dry-run: yes
  protect: ["queue:*", "*: {odd} #glob", {pattern: "lock:*", db: 2}]
  quota: ["tenant-a:*=100mb", {pattern: "report:*", size: 50000000, policy: allkeys-lru}]
image: {tag: v1, digest: "sha256:0000000000000000000000000000000000000000000000000000000000000000"}
imagePullSecrets: [{name: pull}]
resources:
  limits: {memory: 2Gi, cpu: 50m}
extraEnv: [{name: TZ, value: UTC}]
extraVolumes: [{name: scratch, emptyDir: {}}]
extraVolumeMounts: [{name: scratch, mountPath: /scratch}]
readinessProbe: {periodSeconds: 7}
tls: {existingSecret: tls, authClients: "yes"}
redis:
  image: {repository: valkey/valkey, tag: 9}
  program: valkey
  config: |
    timeout 0
    hz 20
  extraEnv: [{name: TZ, value: UTC}]
  extraVolumeMounts: [{name: scratch, mountPath: /scratch}]
persistence: {enabled: true, storageClass: fast}
service:
  type: LoadBalancer
  annotations: {example.com/internal: "true"}
  loadBalancerSourceRanges: [10.0.0.0/8]
serviceMonitor: {enabled: true, labels: {release: prometheus}}
prometheusRule: {enabled: true, labels: {release: prometheus}}
networkPolicy:
  enabled: true
  clients: [{podSelector: {matchLabels: {app: web}}}]
  admins: []
podDisruptionBudget: {enabled: true, maxUnavailable: 0}
serviceAccountName: default
podAnnotations: {example.com/note: "a: b"}
podLabels: {team: "7"}
nodeSelector: {kubernetes.io/os: linux}
tolerations: [{key: cache, operator: Exists}]
affinity:
  podAntiAffinity:
    requiredDuringSchedulingIgnoredDuringExecution:
      - {topologyKey: kubernetes.io/hostname, labelSelector: {matchLabels: {app: web}}}
topologySpreadConstraints:
  - {maxSkew: 1, topologyKey: zone, whenUnsatisfiable: ScheduleAnyway, labelSelector: {matchLabels: {team: "7"}}}
priorityClassName: system-cluster-critical
