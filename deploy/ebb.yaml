# An example configuration for `ebb serve --config ebb.yaml`. To use a setting or
# a list item that is commented out, remove its #. docs/reference.md lists
# all settings, and `ebb check --config ebb.yaml` tries yours against Redis.
#
# The budget, the policy and the rules are reloaded when this file changes.

# Where applications connect, in place of Redis.
listen: 127.0.0.1:6380

# The Redis behind ebb: redis://, rediss:// for TLS, or unix://.
backend: redis://127.0.0.1:6379
# The password of ebb's own connection. Applications log in as they did before.
#backend-password-file: /etc/ebb/password

# The dashboard, /metrics and the health checks.
admin: 127.0.0.1:9380
# Needed to see key names from another host.
#admin-token-file: /etc/ebb/admin-token

# The budget: a size such as 2gb, or a share of Redis's own maxmemory. Set that
# as a backstop, with maxmemory-policy noeviction. While Redis has none, a share
# evicts nothing.
maxmemory: 80%

# volatile-adaptive evicts only keys that have a TTL, and allkeys-adaptive any
# that is not protected. Redis's eight policies work too: for a Redis in use,
# start with the one that it has. Before you choose an allkeys- policy, list all
# your queues, sessions and locks under protect, below.
maxmemory-policy: volatile-adaptive

# Evict nothing, and show in `ebb prefixes --would-evict` what would go. Leave
# Redis its own eviction policy meanwhile.
#dry-run: yes

# Keys that are never evicted. Quote the globs.
protect:
  - "queue:*"
#  - {pattern: "lock:*", db: 2}
# The keys that a framework cannot afford to lose; see docs/keep-keys-safe.md.
#protect-preset: [sidekiq]
# Every key of these types, whatever its name.
#protect-type: [list, stream]

# Keys that are held to a size of their own. Quotas need a single ebb for each Redis.
#quota:
#  - "tenant-a:*=200mb"
#  - {pattern: "thumbnail:*", size: 50mb, policy: allkeys-lru}
#  - {pattern: "queue:*", size: 100mb, hard: yes}   # refuses producers, although protected

# Strings whose values go to a local disk in place of being evicted, and come back
# when they are asked for. All their clients must use this ebb; see docs/spill-to-disk.md.
#spill:
#  - "page:*"
# The systemd unit and the image let ebb write here.
#spill-dir: /var/lib/ebb/spill
# Ten times the budget unless set.
#spill-size: 20gb

# Bounds on ebb's own memory: its table of keys, and what it holds for slow clients.
#max-tracked-keys: 10000000
#total-buffer-limit: 256mb

# TLS for applications.
#tls-cert-file: /etc/ebb/tls.crt
#tls-key-file: /etc/ebb/tls.key
#tls-auth-clients: no

# Behind a load balancer: how long to go on serving after SIGTERM, while /readyz fails.
#shutdown-delay: 5s

#log-level: debug
