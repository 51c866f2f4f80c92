config:
  spill: ["page:*", {pattern: "image:*", db: 2}]
