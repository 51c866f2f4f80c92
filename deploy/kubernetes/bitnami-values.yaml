# Values that add ebb to Bitnami's redis chart. Its Service always leads to
# Redis, so ebb gets one of its own: applications connect to RELEASE-ebb:6379.
#
# ebb shares the server's pod, so a new ebb image or variable restarts the server.
# It keeps its keys, in the chart's append-only file. The chart's image is tagged
# latest: pin it with image.digest, so that no restart starts an older server.
architecture: standalone

master:
  persistence:
    enabled: true
  configuration: |
    maxmemory 320mb
    maxmemory-policy noeviction
    lazyfree-lazy-expire yes
    # Remove the next line if the server says that it cannot defragment.
    activedefrag yes
    active-defrag-ignore-bytes 2mb
    active-defrag-threshold-lower 3
    active-defrag-cycle-min 5
  # The chart's default is too small for that, and its append-only file forks.
  resources:
    requests: {cpu: 100m, memory: 704Mi}
    limits: {memory: 704Mi}
  # Keeps Redis up while ebb drains.
  lifecycleHooks:
    preStop:
      exec:
        command: [sleep, "15"]
  sidecars:
    - name: ebb
      image: ebb:dev
      env:
        - {name: EBB_BACKEND, value: "redis://127.0.0.1:6379"}
        - {name: EBB_BACKEND_PASSWORD_FILE, value: /etc/ebb/auth/redis-password}
        - {name: EBB_MAXMEMORY, value: "80%"}
        - {name: EBB_PROTECT, value: "queue:*"}
        - {name: EBB_SHUTDOWN_DELAY, value: 5s}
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
        - {name: redis-password, mountPath: /etc/ebb/auth, readOnly: true}

# The chart's policy admits only Redis's port. This admits the namespace to ebb's two.
networkPolicy:
  extraIngress:
    - ports: [{port: 6380}, {port: 9380}]
      from: [{podSelector: {}}]

extraDeploy:
  - apiVersion: v1
    kind: Service
    metadata:
      name: "{{ .Release.Name }}-ebb"
    spec:
      selector:
        app.kubernetes.io/name: redis
        app.kubernetes.io/instance: "{{ .Release.Name }}"
        app.kubernetes.io/component: master
      ports:
        - {name: tcp-redis, port: 6379, targetPort: ebb}
