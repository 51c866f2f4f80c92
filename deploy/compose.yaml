# Redis with ebb in front of it. From the top of the checkout:
#
#   export REDIS_PASSWORD=$(openssl rand -hex 16) ADMIN_TOKEN=$(openssl rand -hex 16)
#   docker compose -f deploy/compose.yaml up --build --wait
#
# Applications in this file connect to ebb:6380, and those on the host to
# 127.0.0.1:6380. The dashboard is at http://127.0.0.1:9380.
#
# To keep cache on disk that does not fit in memory, also export SPILL='page:*'.
# Read docs/spill-to-disk.md first.
name: ebb

services:
  redis:
    # Only ever raise this: an older Redis may not read what a newer one saved.
    image: redis:8.10
    command:
      - redis-server
      - --requirepass
      - ${REDIS_PASSWORD:?choose a password for Redis}
      # The backstop. ebb's budget is a share of it, and so follows it.
      - --maxmemory
      - 320mb
      - --maxmemory-policy
      - noeviction
      - --lazyfree-lazy-expire
      - "yes"
      # ebb prefers small keys, which fragments Redis. A server built without
      # Redis's own jemalloc does not start with this: set REDIS_ACTIVEDEFRAG=no.
      - --activedefrag
      - ${REDIS_ACTIVEDEFRAG:-yes}
      - --active-defrag-ignore-bytes
      - 2mb
      - --active-defrag-threshold-lower
      - "3"
      - --active-defrag-cycle-min
      - "5"
      # Saves every five minutes, and as it stops. A save that fails, as on a
      # full disk, neither refuses writes nor keeps Redis from stopping.
      - --dir
      - /data
      - --save
      - 300 1
      - --stop-writes-on-bgsave-error
      - "no"
      - --shutdown-on-sigterm
      - save force
    volumes: ["redis-data:/data"]
    stop_grace_period: 1m
    restart: unless-stopped

  ebb:
    image: ebb:dev
    build: ..
    pull_policy: build
    environment:
      EBB_BACKEND: redis://redis:6379
      EBB_BACKEND_PASSWORD_FILE: /run/secrets/redis-password
      EBB_ADMIN_TOKEN_FILE: /run/secrets/admin-token
      EBB_MAXMEMORY: 80%
      # This policy may evict any key, so protect all your queues, sessions and locks.
      EBB_MAXMEMORY_POLICY: allkeys-adaptive
      EBB_PROTECT: queue:*
      # ebb takes an empty variable for one that is not set.
      EBB_SPILL: ${SPILL:-}
      EBB_SPILL_DIR: ${SPILL:+/var/lib/ebb/spill}
    volumes: ["ebb-state:/var/lib/ebb"]
    secrets: [redis-password, admin-token]
    ports:
      - 127.0.0.1:6380:6380
      - 127.0.0.1:9380:9380
    # Stricter than the image's own check, so that others can wait for Redis too.
    healthcheck:
      test: [CMD, ebb, health, --ready]
      interval: 5s
    # Compose stops ebb before Redis, and leaves it time to drain.
    depends_on: [redis]
    stop_grace_period: 15s
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped

volumes:
  redis-data:
  ebb-state:

secrets:
  redis-password:
    environment: REDIS_PASSWORD
  admin-token:
    environment: ADMIN_TOKEN
