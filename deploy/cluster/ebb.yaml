# ebb on each node of a cluster, replicas included: a replica's ebb takes over
# the evicting when its Redis is promoted. Keys move between nodes, so every
# node needs the same protect rules.
maxmemory: 80%
maxmemory-policy: allkeys-adaptive
protect:
  - "queue:*"
