# A file as the first release reads it. Every later release must read it to the
# same settings: never edit it, but add another beside it.
listen:
  - 0.0.0.0:7380
  - unix:///run/ebb/ebb.sock
unixsocketperm: 0770
admin: ":9381"
admin-token-file: /etc/ebb/token

backend: rediss://ebb@cache.example:7379
backend-password-file: /etc/ebb/password
sentinel: [s1.example:26379, s2.example:26379]
sentinel-master: cache
sentinel-password-file: /etc/ebb/sentinel-password

maxmemory: 80%
maxmemory-policy: allkeys-lfu
maxmemory-samples: 10
lfu-log-factor: 100
lfu-decay-time: 0
lazyfree-lazy-eviction: no
protect:
  - "queue:*"
  - pattern: "lock:*"
    db: 2
quota:
  - "tenant-a:*=200mb"
  - pattern: "tenant-b:*"
    size: 1g
    db: 0
    policy: allkeys-lru
dry-run: yes
notify-evictions: true
max-tracked-keys: 5000000

expire-strategy: sampled
hz: 20
active-expire-effort: 3

share-connections: no
protected-mode: no
maxclients: 500
timeout: 300
proto-max-bulk-len: 64MB
client-buffer-limit: 128mb
total-buffer-limit: 2gb
io-threads: 2

tls-cert-file: /tls/tls.crt
tls-key-file: /tls/tls.key
tls-ca-cert-file: /tls/ca.crt
tls-auth-clients: optional
backend-tls-ca-cert-file: /backend/ca.crt
backend-tls-server-name: redis.example
backend-tls-cert-file: /backend/own.crt
backend-tls-key-file: /backend/own.key
backend-tls-forward-cert-file: /backend/forward.crt
backend-tls-forward-key-file: /backend/forward.key

history-size: 1000
hotkey-alert-rate: 2500
hotkey-alert-share: 25%
sizing: no

shutdown-delay: 500ms
shutdown-timeout: 25
log-level: warn
log-format: json
