# Sends applications to the ebb of valkey-values.yaml, in a release called "cache".
apiVersion: v1
kind: Service
metadata:
  name: cache-ebb
spec:
  selector:
    app.kubernetes.io/name: valkey
    app.kubernetes.io/instance: cache
  ports:
    - {name: tcp-redis, port: 6379, targetPort: ebb}
