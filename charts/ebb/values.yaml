# -- The budget, such as 256Mi or 4Gi. Redis's backstop and the memory limits of
# both containers follow from it. It is 512Mi unless set; with an external Redis
# it must be set.
size: ""
# -- The least that an average key takes in Redis, with its name and value. ebb
# gets memory to track size / bytesPerKey keys, and tracks no more. Unset, its
# limit allows for keys of 256 bytes, and its request for keys of 1 KiB.
bytesPerKey: null

# -- Where ebb runs, given the chart's own Redis. As a "sidecar" it shares Redis's
# pod, so a new ebb restarts Redis, and clients wait until it has loaded its keys.
# "separate" makes ebb a Deployment that rolls without touching Redis.
topology: sidecar
separate:
  # -- Each tracks every key. Quotas, followers and spill need 1.
  replicas: 1

# ebbs with `manage: no` in your applications' pods, beside the one that the chart
# runs. They need topology: separate, or external.url.
followers:
  # -- Makes the ConfigMap NAME-follower, with their settings and a patch that adds one to a pod.
  enabled: false
  resources: {}

# -- ebb's settings, as in its config file. Changes to the policy and the rules
# reach a running ebb; other changes restart it.
config: {}
#  protect-preset: [sidekiq]            # what your frameworks cannot afford to lose
#  protect: ["queue:*"]                 # and your own queues, sessions and locks
#  maxmemory-policy: allkeys-adaptive   # may evict any key that is not protected
#  evict-last: ["tags:*"]               # may go, but after all else
#  cache: ["product:*"]                 # is cache, though it is written before any miss
#  quota: ["tenant-a:*=100mb"]
#  spill: ["page:*"]                    # goes to spillVolume, and comes back when asked for
#  spill-size: 20gb                     # ten times the size unless set

# Where ebb keeps the values that config.spill names. It needs one ebb, and no followers.
spillVolume:
  # -- "emptyDir" is on the node's disk, and goes with the pod. "claim" outlasts the
  # pod, and can be added to an installed release. Unset, there is an emptyDir while
  # config.spill names keys; set, the volume is there even while it names none.
  mode: ""
  # -- Enough for config.spill-size unless set. If only this is set, that follows it.
  size: ""
  storageClass: ""
  # -- In place of mode, any volume, such as {persistentVolumeClaim: {claimName: mine}}.
  source: {}

# No image is published: build one and push it to a registry of yours.
image:
  repository: ebb
  # -- The tag that you pushed. Unless set, it is appVersion in Chart.yaml.
  tag: ""
  # -- If set, it pins the image, as sha256:...
  digest: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# -- Requests and limits of the ebb container. Each replaces only its own
# derived one; see Sizes in README.md.
resources: {}
extraEnv: []
extraVolumeMounts: []
# -- Changes to ebb's probes, such as {periodSeconds: 10}.
livenessProbe: {}
readinessProbe: {}

# The password of Redis, which applications and ebb both log in with. With an
# external Redis it is for ebb's own connection, and must be given.
auth:
  # -- false also turns ebb's protected mode off: any pod that reaches the Service gets in.
  enabled: true
  # -- Generated and kept across upgrades, unless this or existingSecret is set.
  password: ""
  existingSecret: ""
  existingSecretKey: password

# The token of the dashboard and of every route that shows key names.
adminToken:
  # -- With false, those routes answer only inside the pod and through kubectl port-forward.
  enabled: true
  # -- The token is generated and kept across upgrades, unless this is set.
  existingSecret: ""
  existingSecretKey: admin-token

# TLS between applications and ebb.
tls:
  # -- A Secret with tls.crt and tls.key. Naming one turns TLS on.
  existingSecret: ""
  # -- Whether applications must show a certificate that the Secret's ca.crt
  # has signed: "yes", "no" or "optional".
  authClients: "no"

# The Redis that the chart runs, unless external.url is set.
redis:
  image:
    repository: redis
    # -- Unless set, a new release gets 8.10, or 8.1 of Valkey, and an installed
    # one keeps the tag that it has. Name a minor version, in quotes.
    tag: ""
    digest: ""
    pullPolicy: IfNotPresent
  # -- The start of the names of the image's server and cli programs: redis or valkey.
  program: redis
  # -- Lines added to the end of redis.conf.
  config: ""
  resources: {}
  extraEnv: []
  extraVolumeMounts: []
  # -- With topology: separate, Redis's pod takes these in place of the values for
  # ebb's: labels, annotations, imagePullSecrets, serviceAccountName, nodeSelector,
  # tolerations, affinity, priorityClassName, extraContainers and extraVolumes.
  pod: {}

# Keeps Redis's keys on a volume. Once the release is installed, Kubernetes does
# not let it gain or lose the volume, nor change its size or class here.
persistence:
  # -- "snapshot", unless set, saves when Redis stops and every five minutes.
  # "append-only" logs every write, and refuses writes while the disk is full.
  # "none" has no volume, so a restart of Redis loses every key.
  mode: ""
  # -- If mode is not set, true stands for append-only, and false for none.
  enabled: null
  # -- Four times the size, and at least 1Gi, unless set.
  size: ""
  storageClass: ""

# Runs ebb alone, in front of an existing or managed Redis.
external:
  # -- redis://[USER@]HOST[:PORT], or rediss:// for TLS. The password goes in auth.
  url: ""
  # -- A Secret whose ca.crt signs the server's certificate, if no public authority does.
  caSecret: ""
  # -- Each tracks every key. Quotas, followers and spill need 1.
  replicas: 2

service:
  type: ClusterIP
  port: 6379
  annotations: {}
  loadBalancerSourceRanges: []

shutdown:
  # -- How long a stopping ebb goes on serving, while the Service forgets it.
  delaySeconds: 5
  # -- How long it then waits for replies in flight.
  timeoutSeconds: 10

serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}

# ebb's alert rules, for this release alone. They need the ServiceMonitor.
prometheusRule:
  enabled: false
  labels: {}

networkPolicy:
  enabled: false
  # -- The peers that may send commands. The default is every pod of the namespace.
  clients:
    - podSelector: {}
  # -- The peers that may reach the admin port. Add Prometheus here.
  admins:
    - podSelector: {}
  # -- Further rules for ebb's pod, such as for the port of an extra container.
  extraIngress: []
  # -- Further rules for a separate Redis. Its policy exists whatever `enabled`
  # says, and otherwise admits only ebb and its followers.
  redisIngress: []

podDisruptionBudget:
  enabled: false
  # -- Of the pods in which ebb runs. With Redis in the pod, 0 makes a node's drain wait for you.
  maxUnavailable: 1
  # -- Of a separate Redis. 0 makes a node's drain wait for you, and 1 lets it restart Redis.
  redisMaxUnavailable: 0

# These are for the pods in which ebb runs.
serviceAccountName: ""
podAnnotations: {}
podLabels: {}
extraContainers: []
extraVolumes: []
nodeSelector: {}
tolerations: []
affinity: {}
# -- Unless set, a Deployment's pods prefer different nodes and zones.
topologySpreadConstraints: []
priorityClassName: ""

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  seccompProfile:
    type: RuntimeDefault
# -- For every container.
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]

nameOverride: ""
fullnameOverride: ""
