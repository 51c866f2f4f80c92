# Values that add ebb to the Valkey project's chart. Its Service always leads to
# Valkey, so apply valkey-service.yaml too.
#
# ebb shares the server's pod, so a new ebb image or variable restarts the server.
#
# They expect a Secret "valkey-users" whose key "default" holds the password.
auth:
  enabled: true
  usersExistingSecret: valkey-users
  aclUsers:
    default:
      permissions: "~* &* +@all"

# Only ever raise this: an older server may not read what a newer one saved.
image:
  tag: "9.1"

# The chart has no volume unless told, and a restart would lose every key.
dataStorage:
  enabled: true
  requestedSize: 1Gi
# The old server must have saved before the new one loads.
deploymentStrategy: Recreate

valkeyConfig: |
  # Saves every five minutes, and as it stops. A save that fails refuses no write.
  save 300 1
  stop-writes-on-bgsave-error no
  shutdown-on-sigterm save force
  maxmemory 320mb
  maxmemory-policy noeviction
  lazyfree-lazy-expire yes
  # Remove the next line if the server says that it cannot defragment.
  activedefrag yes
  active-defrag-ignore-bytes 2mb
  active-defrag-threshold-lower 3
  active-defrag-cycle-min 5

resources:
  requests: {cpu: 100m, memory: 704Mi}
  limits: {memory: 704Mi}

extraVolumes:
  - name: ebb-auth
    secret: {secretName: valkey-users}

extraContainers:
  - name: ebb
    image: ebb:dev
    env:
      - {name: EBB_BACKEND, value: "redis://127.0.0.1:6379"}
      - {name: EBB_BACKEND_PASSWORD_FILE, value: /etc/ebb/auth/default}
      - {name: EBB_MAXMEMORY, value: "80%"}
      - {name: EBB_PROTECT, value: "queue:*"}
      # The server's limit above, which ebb cannot see from its own container.
      - {name: EBB_BACKEND_RESIDENT_LIMIT, value: 704mb}
      # These two keep ebb within its memory limit.
      - {name: EBB_MAX_TRACKED_KEYS, value: "1000000"}
      - {name: EBB_TOTAL_BUFFER_LIMIT, value: 64mb}
    ports:
      - {name: ebb, containerPort: 6380}
      - {name: ebb-admin, containerPort: 9380}
    livenessProbe:
      httpGet: {path: /healthz, port: ebb-admin}
      timeoutSeconds: 5
    readinessProbe:
      httpGet: {path: /readyz, port: ebb-admin}
      periodSeconds: 2
    resources:
      requests: {cpu: 100m, memory: 128Mi}
      limits: {memory: 384Mi}
    securityContext:
      runAsNonRoot: true
      allowPrivilegeEscalation: false
      readOnlyRootFilesystem: true
      capabilities: {drop: [ALL]}
      seccompProfile: {type: RuntimeDefault}
    volumeMounts:
      - {name: ebb-auth, mountPath: /etc/ebb/auth, readOnly: true}
