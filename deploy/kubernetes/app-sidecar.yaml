# A follower in each of an application's pods, and one managing ebb, in front of
# a Redis elsewhere. A follower forwards and keeps no table, so there can be
# hundreds. As a native sidecar (Kubernetes 1.29 or later) it starts before the
# application and stops after it.
#
# It expects a Service "redis", and a Secret "redis" with the key "password".
apiVersion: v1
kind: ConfigMap
metadata:
  name: ebb-manager
data:
  ebb.yaml: |
    backend: redis://redis:6379
    backend-password-file: /etc/ebb/auth/password
    maxmemory: 80%
    protect: ["queue:*"]
    # These two keep ebb within its memory limit.
    max-tracked-keys: 1000000
    total-buffer-limit: 64mb
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: ebb-manager
spec:
  # Never two at once, not even in a rollout. No client connects to this one.
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: ebb-manager}
  template:
    metadata:
      labels: {app: ebb-manager}
    spec:
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: ebb
          image: ebb:dev
          env:
            - {name: EBB_CONFIG, value: /etc/ebb/config/ebb.yaml}
            - {name: EBB_LISTEN, value: "127.0.0.1:6380"}
          ports:
            - {name: ebb-admin, containerPort: 9380}
          livenessProbe:
            httpGet: {path: /healthz, port: ebb-admin}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: ebb-admin}
          resources:
            requests: {cpu: 100m, memory: 128Mi}
            limits: {memory: 384Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: ebb-config, mountPath: /etc/ebb/config, readOnly: true}
            - {name: ebb-auth, mountPath: /etc/ebb/auth, readOnly: true}
      volumes:
        - name: ebb-config
          configMap: {name: ebb-manager}
        - name: ebb-auth
          secret: {secretName: redis}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: app-ebb
data:
  ebb.yaml: |
    backend: redis://redis:6379
    backend-password-file: /etc/ebb/auth/password
    manage: no
    # This keeps ebb within its memory limit.
    total-buffer-limit: 64mb
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: app
spec:
  replicas: 2
  selector:
    matchLabels: {app: app}
  template:
    metadata:
      labels: {app: app}
    spec:
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        - name: ebb
          image: ebb:dev
          restartPolicy: Always
          env:
            - {name: EBB_CONFIG, value: /etc/ebb/config/ebb.yaml}
            - {name: EBB_LISTEN, value: "127.0.0.1:6380"}
          ports:
            - {name: ebb-admin, containerPort: 9380}
          # The application starts once this passes. No probe asks /readyz, so
          # a Redis that is down does not take the application with it.
          startupProbe:
            httpGet: {path: /healthz, port: ebb-admin}
            periodSeconds: 1
            failureThreshold: 30
          livenessProbe:
            httpGet: {path: /healthz, port: ebb-admin}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 100m, memory: 32Mi}
            limits: {memory: 192Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: ebb-config, mountPath: /etc/ebb/config, readOnly: true}
            - {name: ebb-auth, mountPath: /etc/ebb/auth, readOnly: true}
      containers:
        # Stands in for your application, which needs only the new address.
        - name: app
          image: redis:8.10
          command: [redis-cli, -u, "redis://127.0.0.1:6380", -r, "-1", -i, "1", incr, visits]
          env:
            - name: REDISCLI_AUTH
              valueFrom:
                secretKeyRef: {name: redis, key: password}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
      volumes:
        - name: ebb-config
          configMap: {name: app-ebb}
        - name: ebb-auth
          secret: {secretName: redis}
