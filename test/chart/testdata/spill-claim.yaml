topology: separate
config:
  spill: ["page:*"]
  spill-dir: /mnt/spill
  spill-size: 20gb
spillVolume: {mode: claim, size: 30Gi, storageClass: fast}
