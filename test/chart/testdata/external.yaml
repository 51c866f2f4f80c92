size: 2Gi
external: {url: "rediss://ebb@redis.example:6379", caSecret: ca}
auth: {existingSecret: redis}
adminToken: {existingSecret: token}
podDisruptionBudget: {enabled: true, maxUnavailable: 50%}
