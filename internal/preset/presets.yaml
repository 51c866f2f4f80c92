# The presets. test/frameworks runs each against the real framework.
#
# default    a glob for the prefix when the user gives none
# separator  what the framework puts after the prefix that it is configured with
# guard      the policy that the framework wants INFO to name, and whether it refuses to work otherwise
# rules      what is protected. {prefix} stands for the prefix, and a class followed
#            by {N} for N of that class. {token} stands for 40 letters and digits that are
#            not a SHA-1. A rule may have a default of its own.
# signs      keys that give the framework away. The name must match glob, and then the
#            regular expression in prefix, whose group is the prefix. It takes two
#            different weak signs under one prefix, or one of the others. A sign marked
#            cache is instead a key that may go, whatever its name suggests.
#
# The first sign that fits a key has it, so presets with common names come last.

- name: rq
  title: RQ
  kind: queue
  keeps: queues, jobs, results, registries and workers
  default: "rq:"
  separator: ":"
  rules:
    - {glob: "{prefix}*"}
  signs:
    - {glob: "*rq:*", prefix: '^((?:.*:)?rq:)(?:queues$|workers|(?:queue|job|results|worker|scheduled|deferred|wip|finished|failed):)'}

- name: asynq
  title: Asynq
  kind: queue
  keeps: queues, tasks, leases, uniqueness locks and servers
  default: "asynq:"
  separator: ":"
  rules:
    - {glob: "{prefix}*"}
  signs:
    - {glob: "asynq:*", prefix: '^(asynq:)'}

- name: bullmq
  title: BullMQ
  kind: queue
  keeps: queues, jobs, their locks, schedulers and events
  default: "bull:"
  separator: ":"
  guard: {accepts: noeviction}
  rules:
    - {glob: "{prefix}*"}
  signs:
    - {glob: "bull:*:*", type: hash, prefix: '^(bull:)'}
    - {glob: "*:*:stalled-check", prefix: &before-queue '^(.+:)[^:]+:[^:]+$'}
    - {glob: "*:*:marker", type: zset, prefix: *before-queue}
    - {glob: "*:*:wait", type: list, prefix: *before-queue, weak: true}
    - {glob: "*:*:events", type: stream, prefix: *before-queue, weak: true}

- name: django-sessions
  title: Django's sessions
  kind: session
  keeps: the sessions of the cache backend
  default: "*"
  separator: ":"
  rules:
    # The classes leave out sessions.cached_db, whose sessions are also in the database.
    - {glob: "{prefix}*django.contrib.sessions.cache[^d]*"}
    - {glob: "{prefix}*django.contrib.sessions.cached[^_]*"}
  signs:
    - {glob: "*django.contrib.sessions.cached_db*", cache: true}
    - {glob: "*django.contrib.sessions.cache*", prefix: '^(.*?)django\.'}

- name: php-sessions
  title: PHP's sessions
  kind: session
  keeps: the sessions of phpredis, and their locks
  default: "PHPREDIS_*SESSION:"
  rules:
    - {glob: "{prefix}*"}
  signs:
    - {glob: "*PHPREDIS_*SESSION:*", prefix: '^(.*?SESSION:)'}

- name: express-session
  title: express-session
  kind: session
  keeps: the sessions of connect-redis
  default: "sess:"
  rules:
    - {glob: "{prefix}*"}
  signs:
    - {glob: "*sess:*", prefix: '^((?:.*[-:_])?sess:)[\w-]{24,}$'}

- name: symfony-tags
  title: Symfony's cache tags
  kind: tags
  keeps: the sets that list each tag's items
  default: "*"
  separator: ":"
  guard: {accepts: volatile-lru, refuses: true}
  rules:
    # Newer versions mark a tag with the byte 1. While a tag is being invalidated
    # its set has a longer name, which ends in the old one.
    - {glob: "*{prefix}[\0\x01]tags[\0\x01]*", type: set}
  signs:
    - {glob: "*[\0\x01]tags[\0\x01]*", type: set, prefix: '^([^\x00\x01]*)'}

- name: laravel
  title: Laravel
  kind: queue
  keeps: queues with their delayed and reserved jobs, the locks of jobs and commands, pauses, maintenance mode and sessions
  # The prefix is made from the application's name.
  default: "*"
  rules:
    - {glob: "{prefix}queues:*", type: list}
    - {glob: "{prefix}queues:*:delayed"}
    - {glob: "{prefix}queues:*:reserved"}
    - {glob: "{prefix}*laravel_unique_job:*"}
    - {glob: "{prefix}*laravel-queue-overlap:*"}
    - {glob: "{prefix}*laravel_debounced_job:*"}
    - {glob: "{prefix}*laravel:sqs-payloads:*"}
    # How often a job has thrown, which maxExceptions goes by.
    - {glob: "{prefix}*job-exceptions:[0-9a-f]{8}-*"}
    - {glob: "{prefix}*illuminate:queue:*"}
    - {glob: "{prefix}*illuminate:queues:*"}
    - {glob: "{prefix}*illuminate:schedule:*"}
    - {glob: "{prefix}*illuminate:foundation:down"}
    - {glob: "{prefix}*framework/command-*"}
    - {glob: "{prefix}*framework/schedule-*"}
    # A session is its bare id after the cache's prefix, which may be anything or nothing.
    - {glob: "{prefix}*[^0-9A-Za-z]{token}"}
    - {glob: "{prefix}{token}", default: ""}
  signs:
    - {glob: "*queues:*:notify", type: list, prefix: &before-queues '^(.*?)queues:'}
    - {glob: "*queues:*:delayed", type: zset, prefix: *before-queues}
    - {glob: "*queues:*:reserved", type: zset, prefix: *before-queues}
    - {glob: "*database[-_]queues:*", type: list, prefix: *before-queues}
    # A capital letter tells a session's id from a SHA-1.
    - {glob: "*cache*[-:_][0-9A-Za-z]{40}", prefix: '^((?:.*database[-_])?).*cache(?:[-:_]|_:)[0-9a-z]*[A-Z][0-9A-Za-z]*$'}
    - {glob: "*database[-_][0-9A-Za-z]{40}", prefix: '^(.*database[-_])[0-9a-z]*[A-Z]'}
    # Behind any other prefix, or none, such an id may be anybody's token.
    - {glob: "*[-:_][0-9A-Za-z]{40}", prefix: '^(.*[-:_])[0-9a-z]*[A-Z][0-9A-Za-z]*$', weak: true}
    - {glob: "[0-9A-Za-z]{40}", prefix: '^()[0-9a-z]*[A-Z]', weak: true}
    # The cache's prefix hides where the connection's ends, so these stand for any.
    - {glob: "*illuminate:queue*"}
    - {glob: "*illuminate:schedule:*"}
    - {glob: "*illuminate:foundation:down"}
    - {glob: "*laravel_unique_job:*"}
    - {glob: "*framework/schedule-*"}

- name: sidekiq
  title: Sidekiq
  kind: queue
  keeps: queues, the scheduled, retry and dead sets, processes and counters
  default: ""
  separator: ":"
  guard: {accepts: noeviction}
  rules:
    - {glob: "{prefix}queue:*"}
    - {glob: "{prefix}queues"}
    - {glob: "{prefix}schedule"}
    - {glob: "{prefix}retry"}
    - {glob: "{prefix}dead"}
    - {glob: "{prefix}processes"}
    - {glob: "{prefix}stat:processed*"}
    - {glob: "{prefix}stat:failed*"}
    # How far an iterable job has come.
    - {glob: "{prefix}it-[0-9a-f]{24}"}
    # A process is called HOST:PID:NONCE.
    - {glob: "{prefix}*:[0-9]*:[0-9a-f]{12}", type: hash}
    - {glob: "{prefix}*:[0-9a-f]{12}:work*", type: hash}
    - {glob: "{prefix}*:[0-9a-f]{12}-signals"}
  signs:
    - {glob: "schedule", type: zset}
    - {glob: "retry", type: zset}
    - {glob: "*stat:processed", prefix: '^((?:.*:)?)stat:processed$'}
    - {glob: "*queue:*", type: list, prefix: '^((?:.*?:)??)queue:', weak: true}
    - {glob: "*queues", type: set, prefix: '^((?:.*:)?)queues$', weak: true}
    - {glob: "*processes", type: set, prefix: '^((?:.*:)?)processes$', weak: true}
    - {glob: "*:schedule", type: zset, prefix: '^(.*:)', weak: true}
    - {glob: "*:retry", type: zset, prefix: '^(.*:)', weak: true}
    - {glob: "*dead", type: zset, prefix: '^((?:.*:)?)dead$', weak: true}

- name: celery
  title: Celery
  kind: queue
  keeps: every list, since a queue has a bare name; bindings, unacknowledged tasks, results and chords
  default: ""
  rules:
    - {glob: "{prefix}*", type: list}
    - {glob: "{prefix}_kombu.binding.*"}
    - {glob: "{prefix}unacked"}
    - {glob: "{prefix}unacked_index"}
    - {glob: "{prefix}unacked_mutex"}
    # The result backend has a prefix of its own.
    - {glob: "*celery-task-meta-*"}
    - {glob: "*celery-taskset-meta-*"}
    - {glob: "*chord-unlock-*"}
  signs:
    - {glob: "*_kombu.binding.*", prefix: '^(.*?)_kombu\.'}
    - {glob: "*unacked_index", type: zset, prefix: '^(.*)unacked_index$'}
    - {glob: "celery", type: list}
    - {glob: "*celery-task*-meta-*"}
