openapi: 3.0.3
info:
  title: ebb admin endpoint
  version: "1"
  description: >-
    /healthz, /readyz and /metrics are open. Every other route needs the bearer
    token if ebb has one, and otherwise a loopback peer and Host header. A
    parameter that is unknown, repeated, empty or out of range gets a 400.
    Under manage no, /bigkeys, /prefixes, /waste, /key, /evictions, /pause and /resume get a 409.
    Replies may gain fields.
security: [{token: []}, {}]

paths:
  /healthz:
    get:
      summary: Whether the process works, whatever Redis does
      security: []
      responses:
        "200": {description: It does., content: {application/json: {schema: {$ref: "#/components/schemas/Health"}}}}
  /readyz:
    get:
      summary: Whether commands can be forwarded
      security: []
      responses:
        "200": {description: They can., content: {application/json: {schema: {$ref: "#/components/schemas/Health"}}}}
        "503": {$ref: "#/components/responses/Error"}
  /metrics:
    get:
      summary: Prometheus metrics
      security: []
      responses:
        "200": {description: The metrics., content: {text/plain: {schema: {type: string}}}}
  /status:
    get:
      summary: The current figures and warnings
      responses:
        "200": {description: The figures., content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}}
        4XX: {$ref: "#/components/responses/Error"}
  /hotkeys:
    get:
      summary: The hottest keys of a window that ends now
      parameters:
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 10}}
        - {name: window, in: query, description: From 1s to 5m; a bare number is seconds., schema: {type: string, default: 10s}}
        - {name: by, in: query, schema: {type: string, enum: [ops, reads, writes, bytes, misses], default: ops}}
        - {name: db, in: query, description: Only this database's keys., schema: {type: integer, minimum: 0, maximum: 2147483646}}
      responses:
        "200": {description: Hottest first., content: {application/json: {schema: {$ref: "#/components/schemas/HotKeys"}}}}
        4XX: {$ref: "#/components/responses/Error"}
  /hotkeys/alerts:
    get:
      summary: Keys that crossed a hot-key threshold
      parameters:
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 100}}
      responses:
        "200": {description: Newest first., content: {application/json: {schema: {$ref: "#/components/schemas/Alerts"}}}}
        4XX: {$ref: "#/components/responses/Error"}
  /slow:
    get:
      summary: The commands that took longer than slow-threshold
      parameters:
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 100}}
        - {name: cause, in: query, description: Only this cause., schema: {type: string, enum: [command, behind, held, disk, backend]}}
      responses:
        "200": {description: "Those at fault first, and each part newest first.", content: {application/json: {schema: {$ref: "#/components/schemas/Slow"}}}}
        4XX: {$ref: "#/components/responses/Error"}
  /clients:
    get:
      summary: Clients by traffic, latency or the time that they cost Redis
      parameters:
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 100}}
        - {name: by, in: query, schema: {type: string, enum: [slow, ops, bytes, latency], default: slow}}
      responses:
        "200": {description: In that order., content: {application/json: {schema: {$ref: "#/components/schemas/Clients"}}}}
        4XX: {$ref: "#/components/responses/Error"}
  /bigkeys:
    get:
      summary: The largest keys
      parameters:
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 10}}
      responses:
        "200": {description: Largest first., content: {application/json: {schema: {$ref: "#/components/schemas/BigKeys"}}}}
        4XX: {$ref: "#/components/responses/Error"}
  /prefixes:
    get:
      summary: Memory, hits and removals by key prefix
      parameters:
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 100}}
        - {name: by, in: query, description: would_evict lists only what would lose keys if the dry run ended now., schema: {type: string, enum: [bytes, would_evict], default: bytes}}
        - {name: under, in: query, allowEmptyValue: true, description: Only the keys that begin with this text., schema: {type: string}}
        - {name: under_base64, in: query, allowEmptyValue: true, description: "The same, as in prefix_base64.", schema: {type: string}}
      responses:
        "200": {description: Largest first., content: {application/json: {schema: {$ref: "#/components/schemas/Prefixes"}}}}
        4XX: {$ref: "#/components/responses/Error"}
  /waste:
    get:
      summary: Memory that could be given back
      parameters:
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 100}}
      responses:
        "200": {description: Largest first., content: {application/json: {schema: {$ref: "#/components/schemas/Waste"}}}}
        4XX: {$ref: "#/components/responses/Error"}
  /key:
    get:
      summary: Whether a key is present, and if not, why
      description: Takes exactly one of name and name_base64.
      parameters:
        - {name: db, in: query, schema: {type: integer, minimum: 0, maximum: 2147483646, default: 0}}
        - {name: name, in: query, schema: {type: string, minLength: 1}}
        - {name: name_base64, in: query, allowEmptyValue: true, description: As in key_base64. It is empty for the empty key., schema: {type: string}}
      responses:
        "200": {description: What is known., content: {application/json: {schema: {$ref: "#/components/schemas/KeyReport"}}}}
        4XX: {$ref: "#/components/responses/Error"}
  /evictions:
    get:
      summary: The keys that were evicted last, or would have been in a dry run
      parameters:
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 100000, default: 100}}
      responses:
        "200": {description: Newest first., content: {application/json: {schema: {$ref: "#/components/schemas/Evictions"}}}}
        4XX: {$ref: "#/components/responses/Error"}
  /sizing:
    get:
      summary: The predicted hit ratio against memory
      description: Answers 404 if sizing is switched off.
      parameters:
        - {name: hit_ratio, in: query, schema: {type: number, minimum: 0, exclusiveMinimum: true, maximum: 1, default: 0.95}}
      responses:
        "200": {description: The prediction., content: {application/json: {schema: {$ref: "#/components/schemas/Sizing"}}}}
        4XX: {$ref: "#/components/responses/Error"}
  /pause:
    post:
      summary: Stop evicting keys and refusing writes
      responses:
        "200": {description: Paused., content: {application/json: {schema: {$ref: "#/components/schemas/Paused"}}}}
        4XX: {$ref: "#/components/responses/Error"}
  /resume:
    post:
      summary: Start evicting and refusing again
      responses:
        "200": {description: Resumed., content: {application/json: {schema: {$ref: "#/components/schemas/Paused"}}}}
        4XX: {$ref: "#/components/responses/Error"}
  /:
    get:
      summary: The dashboard
      responses:
        "200": {description: The page., content: {text/html: {}}}
        "401":
          description: The token is missing. A browser gets the page, which asks for it.
          content: {text/html: {}, application/json: {schema: {$ref: "#/components/schemas/Error"}}}
        4XX: {$ref: "#/components/responses/Error"}
  /chart:
    get:
      summary: One of the dashboard's charts
      description: It serves the page, whose style sheet it needs, and may change with it.
      parameters:
        - {name: name, in: query, schema: {type: string, enum: [memory, hits, commands, removals, sizing], default: memory}}
        - {name: width, in: query, schema: {type: integer, minimum: 80, maximum: 4000, default: 480}}
        - {name: height, in: query, schema: {type: integer, minimum: 80, maximum: 4000, default: 160}}
        - {name: span, in: query, description: From 1m to 1h., schema: {type: string, default: 5m}}
      responses:
        "200": {description: The chart., content: {image/svg+xml: {}}}
        4XX: {$ref: "#/components/responses/Error"}
  /openapi.yaml:
    get:
      summary: The description of every route and field
      responses:
        "200": {description: This file., content: {application/yaml: {}}}
        4XX: {$ref: "#/components/responses/Error"}

components:
  securitySchemes:
    token: {type: http, scheme: bearer}
  responses:
    Error:
      description: What was wrong.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
  schemas:
    Count: {type: integer, format: int64, minimum: 0}
    Ratio: {type: number, minimum: 0, maximum: 1}
    Seconds: {type: number, minimum: 0}
    Time: {type: string, format: date-time}
    CountedAt:
      type: string
      format: date-time
      nullable: true
      description: When the keys and sizes were last known to be current; null until they have been counted once.
    Error:
      type: object
      required: [error]
      properties:
        error: {type: string}
    Health:
      type: object
      required: [status]
      properties:
        status: {type: string, enum: [ok, ready]}
    Paused:
      type: object
      required: [paused]
      properties:
        paused: {type: boolean}
    Key:
      type: object
      required: [db, key, key_base64]
      properties:
        db: {$ref: "#/components/schemas/Count"}
        key: {type: string, description: "For display: odd bytes and the backslash are escaped."}
        key_base64: {type: string, description: The exact name.}
        key_full_length: {type: integer, description: "Present if the name is over 1,024 bytes; the other fields then hold its beginning."}
    Client:
      type: object
      required: [address, name]
      properties:
        address: {type: string}
        name: {type: string, description: "From CLIENT SETNAME or HELLO, escaped."}

    Status:
      type: object
      description: Counters run from the start of the process.
      required: [version, uptime_seconds, ready, role, policy, paused, dry_run, budget_bytes, used_bytes, tracked_keys,
        tracked_bytes, commands, hits, misses, evicted_keys, quota_evicted_keys, evicted_bytes, would_evict_keys, expired_keys,
        held_writes, rejected_writes, warnings, protect, at_risk, quotas, backend, connections, shield, spill, expiry, tracking, hot_keys, process]
      properties:
        version: {type: string}
        uptime_seconds: {$ref: "#/components/schemas/Seconds"}
        ready: {type: boolean}
        not_ready_reason: {type: string}
        stopping: {type: boolean, description: "ebb has been told to stop. It is not ready, but forwards commands until shutdown-delay has passed."}
        manage: {type: boolean, description: False for an ebb that leaves the keys and the memory to another.}
        role: {type: string, description: The backend's replication role.}
        policy: {type: string}
        paused: {type: boolean}
        dry_run: {type: boolean}
        budget_bytes: {type: integer, format: int64, minimum: 0, description: 0 if there is no budget.}
        used_bytes: {type: integer, format: int64, minimum: 0, description: The part of Redis's memory that counts against the budget. It is old if backend.stale.}
        lru_age_seconds: {$ref: "#/components/schemas/LRUAge"}
        tracked_keys: {$ref: "#/components/schemas/Count"}
        tracked_bytes: {$ref: "#/components/schemas/Count"}
        commands: {$ref: "#/components/schemas/Count"}
        hits: {$ref: "#/components/schemas/Count"}
        misses: {$ref: "#/components/schemas/Count"}
        evicted_keys: {type: integer, format: int64, minimum: 0, description: Includes quota_evicted_keys.}
        quota_evicted_keys: {$ref: "#/components/schemas/Count"}
        evicted_bytes: {$ref: "#/components/schemas/Count"}
        would_evict_keys: {type: integer, format: int64, minimum: 0, description: Every key that a dry run has ever chosen.}
        would_evict_now:
          type: object
          description: What would go if the dry run ended now.
          required: [keys, bytes]
          properties:
            keys: {$ref: "#/components/schemas/Count"}
            bytes: {$ref: "#/components/schemas/Count"}
            least_idle_seconds: {type: number, minimum: 0, nullable: true, description: The least idle time in a sample of 256 of the keys. Null if there are none.}
            median_idle_seconds: {type: number, minimum: 0, nullable: true, description: The median of that sample.}
        expired_keys: {$ref: "#/components/schemas/Count"}
        held_writes: {$ref: "#/components/schemas/Count"}
        rejected_writes: {$ref: "#/components/schemas/Count"}
        resent_writes: {type: integer, format: int64, minimum: 0, description: Times that a write went to Redis again after an OOM error.}
        warnings: {type: array, items: {type: string}}
        findings:
          type: array
          description: The warnings, in their parts.
          items:
            type: object
            required: [id, severity, problem]
            properties:
              id: {type: string, description: The kind of finding.}
              severity: {type: string, enum: [warning, failure]}
              problem: {type: string}
              fix: {type: string}
        protect:
          type: array
          description: Each rule and each preset. A key counts for every one that matches it.
          items:
            type: object
            required: [pattern, preset, db, keys, bytes]
            properties:
              pattern: {type: string, description: "The glob, or the item of protect-preset."}
              preset: {type: boolean}
              type: {type: string, description: The Redis type that the rule is limited to.}
              db: {type: integer, nullable: true, description: Null if the rule covers every database.}
              keys: {$ref: "#/components/schemas/Count"}
              bytes: {$ref: "#/components/schemas/Count"}
        at_risk:
          type: array
          description: Keys that seem not to be cache, and that the policy may evict.
          items:
            type: object
            required: [kind, what, keys, fix]
            properties:
              kind: {type: string, enum: [queue, lock, session, tags]}
              what: {type: string}
              keys: {$ref: "#/components/schemas/Count"}
              fix: {type: string}
        quotas:
          type: array
          items:
            type: object
            required: [pattern, db, budget_bytes, used_bytes, keys]
            properties:
              pattern: {type: string}
              db: {type: integer, nullable: true, description: Null if the rule covers every database.}
              budget_bytes: {$ref: "#/components/schemas/Count"}
              used_bytes: {$ref: "#/components/schemas/Count"}
              keys: {$ref: "#/components/schemas/Count"}
              lru_age_seconds: {$ref: "#/components/schemas/LRUAge"}
        latency: {$ref: "#/components/schemas/Latency"}
        default_ttl:
          type: object
          required: ["on", given_keys, pending_keys]
          properties:
            "on": {type: boolean, description: "Whether the settings name keys."}
            given_keys: {type: integer, format: int64, minimum: 0, description: "The keys that ebb has given a TTL."}
            pending_keys: {type: integer, format: int64, minimum: 0, description: "Those that should have one and were left without, as in a dry run or a pause."}
        waste:
          type: object
          description: The sum of the latest findings of /waste.
          required: [bytes, findings, kinds, early]
          properties:
            bytes: {$ref: "#/components/schemas/Count"}
            findings: {$ref: "#/components/schemas/Count"}
            kinds: {type: object, description: The bytes of each kind., additionalProperties: {$ref: "#/components/schemas/Count"}}
            early: {type: boolean, description: "Some rest on under a day of watching."}
        rebuild:
          type: object
          required: [minimize, miss_seconds, prefixes]
          properties:
            minimize: {type: string}
            miss_seconds: {type: number, minimum: 0, description: The time lost to all misses.}
            prefixes:
              type: array
              description: The first-level prefixes that have lost the most time.
              items:
                type: object
                required: [prefix, rebuild_seconds, miss_seconds]
                properties:
                  prefix: {type: string}
                  rebuild_seconds: {$ref: "#/components/schemas/Seconds"}
                  miss_seconds: {$ref: "#/components/schemas/Seconds"}
        backend:
          type: object
          description: What Redis last said of itself.
          required: [up, loading, address, version, keys, used_memory_bytes, maxmemory_bytes, maxmemory_policy]
          properties:
            up: {type: boolean, description: "Redis answers, if only to refuse."}
            stale: {type: boolean, description: "ebb cannot read INFO now, so Redis's memory and keys are as they were age_seconds ago."}
            age_seconds: {type: number, minimum: 0, nullable: true, description: The time since ebb last read INFO. Null if it never has.}
            evicted_keys: {type: integer, format: int64, minimum: 0, description: Keys that Redis has evicted by itself since ebb started.}
            evicting: {type: boolean, description: Whether it has done so within the last minute.}
            moves: {type: integer, format: int64, minimum: 0, description: "Times that the address led to another server, and ebb followed."}
            oom_replies: {type: integer, format: int64, minimum: 0, description: OOM errors that Redis gave to forwarded commands.}
            oom_passed: {type: integer, format: int64, minimum: 0, description: Those of them that reached a client.}
            loading: {type: boolean}
            address: {type: string}
            version: {type: string}
            keys: {$ref: "#/components/schemas/Count"}
            used_memory_bytes: {$ref: "#/components/schemas/Count"}
            maxmemory_bytes: {$ref: "#/components/schemas/Count"}
            maxmemory_policy: {type: string}
            resident_bytes: {type: integer, format: int64, minimum: 0, description: Redis's used_memory_rss.}
            fragmented_bytes: {type: integer, format: int64, minimum: 0, description: Redis's allocator_frag_bytes.}
        connections:
          type: object
          required: [clients, shared_backend, private_backend, buffered_bytes, accepted, dropped]
          properties:
            clients: {$ref: "#/components/schemas/Count"}
            shared_backend: {$ref: "#/components/schemas/Count"}
            private_backend: {$ref: "#/components/schemas/Count"}
            buffered_bytes: {$ref: "#/components/schemas/Count"}
            accepted: {$ref: "#/components/schemas/Count"}
            dropped:
              type: object
              description: Clients that ebb closed, by reason.
              additionalProperties: {$ref: "#/components/schemas/Count"}
        shield:
          type: object
          required: [merged_reads, cache_hits, cache_bytes, rebuilds_saved, waiting_readers]
          properties:
            merged_reads: {$ref: "#/components/schemas/Count"}
            cache_hits: {$ref: "#/components/schemas/Count"}
            cache_bytes: {$ref: "#/components/schemas/Count"}
            rebuilds_saved: {$ref: "#/components/schemas/Count"}
            waiting_readers: {$ref: "#/components/schemas/Count"}
        spill:
          type: object
          required: ["on", spilling, keys, bytes, hits, lost_keys, spilled_keys, disk_bytes, size_bytes, written_bytes]
          properties:
            "on": {type: boolean, description: Whether the settings name keys to spill.}
            spilling: {type: boolean, description: "Whether the disk takes victims now. In a pause or a dry run there are none."}
            keys: {type: integer, format: int64, minimum: 0, description: The keys whose values are on disk.}
            bytes: {type: integer, format: int64, minimum: 0, description: What those keys would take in Redis.}
            hits: {type: integer, format: int64, minimum: 0, description: Values that came back from the disk for a client.}
            lost_keys: {type: integer, format: int64, minimum: 0, description: "Keys that were evicted because their value was overwritten, damaged or too slow to come."}
            spilled_keys: {type: integer, format: int64, minimum: 0, description: Times that a value has left Redis for the disk.}
            disk_bytes: {type: integer, format: int64, minimum: 0, description: "What the files take, with the values that are no longer needed."}
            size_bytes: {type: integer, format: int64, minimum: 0, description: The most that the files may take.}
            written_bytes: {type: integer, format: int64, minimum: 0, description: What has been written to the files.}
        expiry:
          type: object
          required: [strategy, cycles, time_capped_cycles, stale_share, mean_ttl_seconds]
          properties:
            strategy: {type: string}
            cycles: {$ref: "#/components/schemas/Count"}
            time_capped_cycles: {$ref: "#/components/schemas/Count"}
            stale_share: {$ref: "#/components/schemas/Ratio"}
            mean_ttl_seconds: {$ref: "#/components/schemas/Seconds"}
        tracking:
          type: object
          required: [coverage, scanned, scanned_keys, probed_keys, table_bytes]
          properties:
            coverage: {type: number, minimum: 0, maximum: 1, description: The share of Redis's keys that are tracked.}
            scanned: {type: boolean, description: Whether Redis has been scanned to the end.}
            scanned_keys: {$ref: "#/components/schemas/Count"}
            probed_keys: {$ref: "#/components/schemas/Count"}
            table_bytes: {$ref: "#/components/schemas/Count"}
        hot_keys:
          type: object
          required: [alerts, active_alerts, top_ops_per_second, top_share]
          properties:
            alerts: {$ref: "#/components/schemas/Count"}
            active_alerts: {$ref: "#/components/schemas/Count"}
            top_ops_per_second: {type: number, minimum: 0}
            top_share: {$ref: "#/components/schemas/Ratio"}
        process:
          type: object
          required: [goroutines, heap_bytes]
          properties:
            goroutines: {$ref: "#/components/schemas/Count"}
            heap_bytes: {$ref: "#/components/schemas/Count"}

    Traffic:
      type: object
      description: An operation is one command's dealing with one key. One that changes the value, as INCR does, is only a write. GETEX is both a read and a write.
      required: [ops, reads, writes, misses, bytes]
      properties:
        ops: {$ref: "#/components/schemas/Count"}
        reads: {$ref: "#/components/schemas/Count"}
        writes: {$ref: "#/components/schemas/Count"}
        unknown: {type: integer, format: int64, minimum: 0, description: "Operations that may have been either: those of EVAL, EVALSHA, FCALL and BITFIELD."}
        misses: {$ref: "#/components/schemas/Count"}
        bytes: {type: integer, format: int64, minimum: 0, description: Of requests and replies.}
    HotKey:
      allOf:
        - $ref: "#/components/schemas/Key"
        - $ref: "#/components/schemas/Traffic"
        - type: object
          required: [ops_per_second, share, clients]
          properties:
            ops_per_second: {type: number, minimum: 0}
            share: {type: number, minimum: 0, maximum: 1, description: "Of the total, in the measure that was asked for."}
            clients:
              type: array
              items:
                allOf:
                  - $ref: "#/components/schemas/Client"
                  - type: object
                    description: The connections of one name or, if they have none, of one host.
                    required: [share, pooled]
                    properties:
                      share: {type: number, minimum: 0, maximum: 1, description: Of the key's operations.}
                      pooled: {type: boolean, description: "Whether share adds up several connections, of which address is one."}
    HotKeys:
      type: object
      required: [window_seconds, measured_seconds, by, total, keys]
      properties:
        window_seconds: {$ref: "#/components/schemas/Seconds"}
        measured_seconds: {type: number, minimum: 0, description: The time that the counts really span.}
        by: {type: string, enum: [ops, reads, writes, bytes, misses]}
        total: {$ref: "#/components/schemas/Traffic"}
        keys: {type: array, items: {$ref: "#/components/schemas/HotKey"}}
    Alerts:
      type: object
      required: [rate_threshold, share_threshold, alerts]
      properties:
        rate_threshold: {type: number, minimum: 0}
        share_threshold: {$ref: "#/components/schemas/Ratio"}
        alerts:
          type: array
          items:
            description: One spell above a threshold. The counts are those of its busiest second.
            allOf:
              - $ref: "#/components/schemas/HotKey"
              - type: object
                required: [started_at, last_at, active, remedy]
                properties:
                  remedy:
                    type: object
                    required: [reason, settings]
                    properties:
                      reason: {type: string}
                      settings: {type: array, items: {type: string}, description: Lines for the config file.}
                  started_at: {$ref: "#/components/schemas/Time"}
                  last_at: {$ref: "#/components/schemas/Time"}
                  active: {type: boolean}

    BigKeys:
      type: object
      required: [counted_at, keys]
      properties:
        counted_at: {$ref: "#/components/schemas/CountedAt"}
        partial: {type: boolean, description: "Set if the first scan was still running, so keys or their sizes are missing."}
        keys:
          type: array
          items:
            allOf:
              - $ref: "#/components/schemas/Key"
              - type: object
                required: [type, bytes]
                properties:
                  type: {type: string, description: "As TYPE gives it, or other for a module's type, or unknown."}
                  bytes: {$ref: "#/components/schemas/Count"}
                  spilled: {type: boolean, description: "True if its value is on disk. bytes is then what it would take in Redis."}
    TypeCounts:
      type: object
      description: The number of keys of each type.
      additionalProperties: {$ref: "#/components/schemas/Count"}
    LRUAge: {type: number, minimum: 0, nullable: true, description: How long LRU would keep an idle key. Null until a key has had to go.}
    Usage:
      type: object
      required: [keys, bytes, hits, misses, hit_ratio, evicted_keys, would_evict_keys, expired_keys, evicted_idle_seconds]
      properties:
        keys: {$ref: "#/components/schemas/Count"}
        bytes: {$ref: "#/components/schemas/Count"}
        hits: {$ref: "#/components/schemas/Count"}
        misses: {$ref: "#/components/schemas/Count"}
        hit_ratio: {type: number, minimum: 0, maximum: 1, nullable: true}
        evicted_keys: {$ref: "#/components/schemas/Count"}
        would_evict_keys: {$ref: "#/components/schemas/Count"}
        expired_keys: {$ref: "#/components/schemas/Count"}
        spilled_keys: {type: integer, format: int64, minimum: 0, description: Those of keys whose values are on disk.}
        spilled_bytes: {type: integer, format: int64, minimum: 0, description: What they would take in Redis. bytes has only their stubs.}
        types: {$ref: "#/components/schemas/TypeCounts"}
        ttl_share: {type: number, minimum: 0, maximum: 1, description: The share of the keys that have a TTL.}
        protected_keys: {$ref: "#/components/schemas/Count"}
        cache_keys: {$ref: "#/components/schemas/Count"}
        is_cache: {type: boolean, description: "Most of the keys are known to be cache, by proof or by a rule."}
        writes: {type: integer, format: int64, minimum: 0, description: "Commands that wrote a key, deletions and changes of TTL included."}
        never_read_bytes: {type: integer, format: int64, minimum: 0, description: "The part of bytes that was written through this ebb, and never read through it."}
        would_evict_bytes: {$ref: "#/components/schemas/Count"}
        would_evict_idle_seconds: {type: number, minimum: 0, nullable: true, description: "The mean idle time of would_evict_keys, which would go if the dry run ended now."}
        would_evict_types: {$ref: "#/components/schemas/TypeCounts"}
        evicted_idle_seconds: {type: number, minimum: 0, nullable: true, description: The mean idle time of the keys that were evicted.}
        evicted_lru_age_seconds: {type: number, minimum: 0, nullable: true, description: The mean LRU age when they were chosen.}
        rebuild_seconds: {type: number, minimum: 0, nullable: true, description: The time from a miss to its write. Null until it is measured.}
        miss_seconds: {type: number, minimum: 0, description: The time lost to misses.}
    Prefix:
      allOf:
        - $ref: "#/components/schemas/Usage"
        - type: object
          required: [prefix, prefix_base64]
          properties:
            prefix: {type: string}
            prefix_base64: {type: string}
            single_key: {type: boolean, description: True if prefix is the whole name of one key.}
            children: {type: array, items: {$ref: "#/components/schemas/Prefix"}}
            other: {$ref: "#/components/schemas/Usage"}
            deeper: {type: boolean, description: "It has children that are left out. The parameter under lists them."}
            note: {type: string, description: Present if there were too many children to list.}
    Prefixes:
      type: object
      required: [counted_at, prefixes, other]
      properties:
        counted_at: {$ref: "#/components/schemas/CountedAt"}
        partial: {type: boolean, description: "Set if the first scan was still running, so keys or their sizes are missing."}
        under: {$ref: "#/components/schemas/Prefix"}
        prefixes: {type: array, items: {$ref: "#/components/schemas/Prefix"}}
        other: {$ref: "#/components/schemas/Usage"}
        note: {type: string, description: Present if there were too many prefixes to list. The rest are in other.}

    Waste:
      type: object
      required: [counted_at, watched_seconds, early, bytes, findings, settings, notes]
      properties:
        counted_at: {$ref: "#/components/schemas/CountedAt"}
        partial: {type: boolean, description: "Set while the first scan is running."}
        watched_seconds: {$ref: "#/components/schemas/Seconds"}
        early: {type: boolean, description: "ebb has watched for under a day."}
        bytes: {type: integer, format: int64, minimum: 0, description: "The sum of all findings, those beyond the limit included."}
        findings:
          type: array
          items:
            type: object
            required: [prefix, pattern, kind, bytes, keys, prefix_bytes, evidence, watched_seconds, early, fix, advice, lost_hits, hit_ratio_cost]
            properties:
              prefix: {type: string, description: "What the keys begin with. A star stands for an id."}
              pattern: {type: string, description: "The glob that the figures are of, and that the fix names."}
              kind: {type: string, enum: [never_read, growing, long_ttl]}
              bytes: {type: integer, format: int64, minimum: 0, description: "The memory that is dead."}
              keys: {type: integer, format: int64, minimum: 0, description: "All keys that the pattern matches."}
              prefix_bytes: {type: integer, format: int64, minimum: 0, description: "What those take."}
              evidence: {type: string}
              watched_seconds: {$ref: "#/components/schemas/Seconds"}
              early: {type: boolean, description: "ebb has watched these keys for under a day."}
              fix: {type: string, description: "A line for the config file, or a command."}
              advice: {type: string, description: "What the fix does, and what is better still."}
              ttl_seconds: {type: number, minimum: 0, description: "How long the keys need to be kept, with a margin."}
              lost_hits: {type: integer, format: int64, minimum: 0, description: "The hits that the fix would have cost while ebb watched."}
              hit_ratio_cost: {type: number, minimum: 0, description: "Their share of all reads in that time."}
        settings: {type: array, description: "The listed fixes, joined into one line for each setting.", items: {type: string}}
        notes: {type: array, description: "What ebb could not judge, and why.", items: {type: string}}

    Latency:
      type: object
      description: As clients saw it over the last 10 to 15 seconds, without the time blocked by choice. Both are 0 without commands.
      required: [p50_seconds, p99_seconds]
      properties:
        p50_seconds: {$ref: "#/components/schemas/Seconds"}
        p99_seconds: {$ref: "#/components/schemas/Seconds"}
    SlowLog:
      type: object
      description: How much of Redis's SLOWLOG ebb has to go by.
      required: [state]
      properties:
        state: {type: string, enum: [ok, unread, denied, "off", coarse, overrun]}
        note: {type: string, description: "What ebb therefore cannot tell, and how to mend that."}
    Request:
      type: object
      required: [command, key, client, address, direct]
      properties:
        command: {type: string}
        key: {type: string, description: "The first key, escaped and cut at 128 bytes, or empty."}
        client: {type: string, description: "The connection's name, or its address if it has none."}
        address: {type: string}
        direct: {type: boolean, description: "The command went to Redis around this ebb."}
    Slow:
      type: object
      required: [threshold_seconds, commands, totals, slowlog]
      properties:
        threshold_seconds: {$ref: "#/components/schemas/Seconds"}
        commands:
          type: array
          items:
            allOf:
              - $ref: "#/components/schemas/Request"
              - type: object
                required: [at, seconds, cause, detail, reason, count, connections]
                properties:
                  at: {$ref: "#/components/schemas/Time"}
                  db: {$ref: "#/components/schemas/Count"}
                  seconds: {type: number, minimum: 0, description: "How long its client waited, or how long Redis took if only that is known."}
                  cause: {type: string, enum: [command, behind, held, disk, backend], description: Only command blames its client.}
                  detail: {type: string, enum: [execution, size, flood, memory, rebuild, spill, fork, network, stall, busy, unlogged, unknown]}
                  reason: {type: string, description: "The cause, as a sentence."}
                  redis_seconds: {type: number, minimum: 0, description: "The time that SLOWLOG gives for it."}
                  held_seconds: {type: number, minimum: 0, description: "The part of seconds for which ebb held it."}
                  disk_seconds: {type: number, minimum: 0, description: "The part of seconds for which it waited for the disk."}
                  count: {type: integer, format: int64, minimum: 0, description: "The commands that the entry stands for, which had one cause at one time."}
                  connections: {type: integer, format: int64, minimum: 0, description: "How many connections sent those, at least."}
                  delayed: {type: integer, format: int64, minimum: 0, description: "The slow commands that waited for this one."}
                  behind: {$ref: "#/components/schemas/Request"}
        totals: {type: object, description: "The slow commands since ebb started, by cause.", additionalProperties: {$ref: "#/components/schemas/Count"}}
        slowlog: {$ref: "#/components/schemas/SlowLog"}
    ClientUsage:
      allOf:
        - $ref: "#/components/schemas/Latency"
        - type: object
          description: The connections of one name or, if they have none, of one host.
          required: [name, direct, connections, ops_per_second, bytes_per_second, slow_seconds, slow_commands]
          properties:
            name: {type: string}
            direct: {type: boolean, description: "It goes around this ebb, so only its slow commands are known."}
            connections: {$ref: "#/components/schemas/Count"}
            ops_per_second: {type: number, minimum: 0}
            bytes_per_second: {type: number, minimum: 0, description: "Of requests and replies."}
            slow_seconds: {type: number, minimum: 0, description: "The time that Redis spent on its slow commands. For a flood it is an estimate."}
            slow_commands: {type: integer, format: int64, minimum: 0, description: "Its commands that were slow with the cause command."}
    Clients:
      type: object
      required: [by, window_seconds, slow_window_seconds, clients, slowlog]
      properties:
        by: {type: string, enum: [slow, ops, bytes, latency]}
        window_seconds: {type: number, minimum: 0, description: "The time that rates and latencies cover."}
        slow_window_seconds: {type: number, minimum: 0, description: "The time that slow_seconds and slow_commands cover."}
        clients: {type: array, items: {$ref: "#/components/schemas/ClientUsage"}}
        other: {$ref: "#/components/schemas/ClientUsage"}
        slowlog: {$ref: "#/components/schemas/SlowLog"}

    KeyReport:
      description: What is not known is left out.
      allOf:
        - $ref: "#/components/schemas/Key"
        - type: object
          required: [state, reason]
          properties:
            state: {type: string, enum: [present, spilled, evicted, expired, deleted, unknown]}
            reason: {type: string, description: In plain words.}
            last_known: {type: boolean, description: "True if the state is present or spilled while Redis is down or loading, and so may have lost the key."}
            at: {$ref: "#/components/schemas/Time"}
            flushed_at: {type: string, format: date-time, description: "When the database was emptied or replaced, if ebb has no later record of the key."}
            type: {type: string}
            bytes: {$ref: "#/components/schemas/Count"}
            idle_seconds: {$ref: "#/components/schemas/Seconds"}
            frequency: {$ref: "#/components/schemas/Count"}
            ttl_seconds: {$ref: "#/components/schemas/Seconds"}
            lru_age_seconds: {$ref: "#/components/schemas/LRUAge"}
            is_cache: {type: boolean, description: "The key is known to be cache, or was when it was evicted."}
            rule: {type: string, description: "protect, evict-last, quota or cache, and the rule's glob."}
            policy: {type: string, description: "The policy that chose an evicted key, or spill if its value was lost from the disk."}
            client: {$ref: "#/components/schemas/Client"}
    Evictions:
      type: object
      required: [keys]
      properties:
        keys:
          type: array
          items:
            allOf:
              - $ref: "#/components/schemas/Key"
              - type: object
                required: [at, reason, policy, dry_run, idle_seconds, bytes]
                properties:
                  at: {$ref: "#/components/schemas/Time"}
                  reason: {type: string, enum: [budget, quota, disk], description: disk is for a spilled key whose value was lost.}
                  quota: {type: string, description: The quota's pattern.}
                  policy: {type: string}
                  dry_run: {type: boolean}
                  idle_seconds: {$ref: "#/components/schemas/Seconds"}
                  lru_age_seconds: {$ref: "#/components/schemas/LRUAge"}
                  is_cache: {type: boolean}
                  bytes: {$ref: "#/components/schemas/Count"}

    Curve:
      type: object
      required: [policy, points, bytes_needed]
      properties:
        policy: {type: string}
        points:
          type: array
          items:
            type: object
            required: [bytes, hit_ratio, filled]
            properties:
              bytes: {type: integer, format: int64, minimum: 0, description: A value of maxmemory.}
              hit_ratio: {$ref: "#/components/schemas/Ratio"}
              filled: {type: boolean, description: Whether the traffic so far would have filled that much memory.}
        bytes_needed: {type: integer, format: int64, nullable: true, description: Null if no size in the range reaches the target.}
    Sizing:
      allOf:
        - $ref: "#/components/schemas/Curve"
        - type: object
          required: [ready, note, policies, disks, spilling, target_hit_ratio, base_bytes, base_in_force, reads, observed_hit_ratio, sample_rate]
          properties:
            ready: {type: boolean, description: Whether enough traffic has been seen.}
            warming: {type: boolean, description: "Whether first reads still hold the larger sizes down, so that it is too early to tell what they give."}
            note: {type: string}
            policies: {type: array, items: {$ref: "#/components/schemas/Curve"}}
            disks:
              type: array
              description: The predictions for base_bytes with spill, the smaller disk first. Empty without a budget.
              items:
                type: object
                required: [size_bytes, hit_ratio, read_ratio, memory_bytes, in_force, warming]
                properties:
                  size_bytes: {$ref: "#/components/schemas/Count"}
                  hit_ratio: {$ref: "#/components/schemas/Ratio"}
                  read_ratio: {type: number, description: The share of all reads that would come from the disk.}
                  memory_bytes: {type: integer, format: int64, nullable: true, description: The maxmemory that would give that hit ratio without a disk. Null if no size in the range does.}
                  in_force: {type: boolean, description: Whether this is the cache as it runs.}
                  warming: {type: boolean, description: Whether its misses are still falling.}
            limiting_quotas: {type: array, items: {type: string}, description: "The patterns of the quotas that are full, or would be at twice base_bytes. Every prediction leaves the quotas at their sizes."}
            spilling: {type: boolean, description: Whether the real cache uses a disk. The curves are still without one.}
            target_hit_ratio: {type: number, nullable: true}
            base_bytes: {$ref: "#/components/schemas/Count"}
            base_in_force: {type: boolean, description: "Whether the point at base_bytes is the cache as it runs, and not, as in a dry run or with spill, what it would be."}
            reads: {$ref: "#/components/schemas/Count"}
            observed_hit_ratio: {$ref: "#/components/schemas/Ratio"}
            sample_rate: {$ref: "#/components/schemas/Ratio"}
