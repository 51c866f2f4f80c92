apiVersion: v2
name: ebb
description: Redis with ebb in front of it, or ebb alone in front of a Redis that you already have
type: application
version: 0.2.0
appVersion: dev
kubeVersion: ">=1.25.0-0"
keywords: [redis, valkey, cache, proxy]
