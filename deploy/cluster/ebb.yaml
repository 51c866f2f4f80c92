# ebb on each node of a cluster, replicas included: a replica's ebb takes over
# the evicting when its Redis is promoted. Keys move between nodes, so every
# node needs the same protect rules.
maxmemory: 80%
# This policy may evict any key, so protect all your queues, sessions and locks.
maxmemory-policy: allkeys-adaptive
protect:
  - "queue:*"
# To spill, give every node the same rules, and each ebb a folder of its own.
#spill: ["page:*"]
#spill-dir: /var/lib/ebb/spill
