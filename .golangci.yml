version: "2"

run:
  build-tags: [slow]
  timeout: 10m
  allow-parallel-runners: true

linters:
  default: standard # errcheck, govet, ineffassign, staticcheck, unused
  enable:
    - asciicheck
    - bidichk
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errname
    - errorlint
    - gocheckcompilerdirectives
    - gocritic
    - gocyclo
    - intrange
    - makezero
    - misspell
    - nilnesserr
    - nolintlint
    - nosprintfhostport
    - reassign
    - revive
    - unconvert
    - usestdlibvars
    - usetesting
    - wastedassign
    - zerologlint
  settings:
    depguard: # The direction of imports. In lax mode, the longest matching prefix decides.
      rules:
        shadow:
          list-mode: lax
          files: ["${config-path}/shadow/**", "!$test"]
          allow: [example.com/ebb/shadow, example.com/ebb/internal/offheap]
          deny: &above
            - {pkg: example.com/ebb, desc: a public package imports only what lies beneath it}
        policy:
          list-mode: lax
          files: ["${config-path}/policy/**", "!$test"]
          allow: [example.com/ebb/policy, example.com/ebb/shadow, example.com/ebb/internal/offheap, example.com/ebb/internal/prefix]
          deny: *above
        prefix:
          list-mode: lax
          files: ["${config-path}/internal/prefix/**", "!$test"]
          deny:
            - {pkg: example.com/ebb, desc: prefix lies beneath policy and imports nothing of ebb's}
        proxy:
          list-mode: lax
          files: ["${config-path}/proxy/**", "!$test"]
          allow: [example.com/ebb/proxy, example.com/ebb/internal/wire]
          deny: *above
        proxy-parts:
          list-mode: lax
          files: ["${config-path}/proxy/internal/**", "!$test"]
          deny:
            - {pkg: example.com/ebb/proxy$, desc: package proxy joins the parts and none of them knows it}
        proxy-no-io:
          list-mode: lax
          files: ["${config-path}/proxy/internal/session/**", "${config-path}/proxy/internal/window/**", "!$test"]
          deny:
            - {pkg: net, desc: session and window do no I/O}
            - {pkg: os, desc: session and window do no I/O}
            - {pkg: syscall, desc: session and window do no I/O}
            - {pkg: example.com/ebb/proxy/internal/netloop, desc: session and window do no I/O}
            - {pkg: example.com/ebb/proxy/internal/link, desc: session and window do no I/O}
            - {pkg: example.com/ebb/proxy/internal/login, desc: session and window do no I/O}
            - {pkg: example.com/ebb/proxy/internal/pool, desc: session and window do no I/O}
            - {pkg: example.com/ebb/proxy/internal/shield, desc: session and window do no I/O}
        proxy-link:
          list-mode: lax
          files: ["${config-path}/proxy/internal/link/**", "!$test"]
          deny:
            - {pkg: example.com/ebb/proxy/internal/session, desc: a link knows nothing of logins or of who uses it}
            - {pkg: example.com/ebb/proxy/internal/login, desc: a link knows nothing of logins or of who uses it}
            - {pkg: example.com/ebb/proxy/internal/pool, desc: a link knows nothing of logins or of who uses it}
            - {pkg: example.com/ebb/proxy/internal/shield, desc: a link knows nothing of logins or of who uses it}
            - {pkg: example.com/ebb/proxy/internal/window, desc: a link knows nothing of logins or of who uses it}
        proxy-pool:
          list-mode: lax
          files: ["${config-path}/proxy/internal/pool/**", "!$test"]
          deny:
            - {pkg: example.com/ebb/proxy/internal/window, desc: the pool knows a client only by its session and through pool.Client}
            - {pkg: example.com/ebb/proxy/internal/shield, desc: the pool knows a client only by its session and through pool.Client}
        proxy-admission:
          list-mode: lax
          files: ["${config-path}/proxy/internal/*/**", "!$test"]
          deny:
            - {pkg: example.com/ebb/proxy/internal/admission, desc: admission lies above the other parts}
        proxy-shield:
          list-mode: lax
          files: ["${config-path}/proxy/internal/shield/**", "!$test"]
          deny:
            - {pkg: example.com/ebb/proxy/internal/pool, desc: the shield sees only ops and links}
            - {pkg: example.com/ebb/proxy/internal/login, desc: the shield sees only ops and links}
            - {pkg: example.com/ebb/proxy/internal/session, desc: the shield sees only ops and links}
            - {pkg: example.com/ebb/proxy/internal/window, desc: the shield sees only ops and links}
        budget:
          list-mode: lax
          files: ["${config-path}/internal/budget/**", "!$test"]
          deny:
            - {pkg: example.com/ebb/internal/track, desc: budget and track meet only in keyspace and app}
            - &admin {pkg: example.com/ebb/internal/admin, desc: app builds the status from this package's state}
            - &checkup {pkg: example.com/ebb/internal/checkup, desc: checkup makes findings from this package's state}
        track:
          list-mode: lax
          files: ["${config-path}/internal/track/**", "!$test"]
          deny:
            - {pkg: example.com/ebb/internal/budget, desc: budget and track meet only in keyspace and app}
            - *admin
            - *checkup
        config:
          list-mode: lax
          files: ["${config-path}/internal/config/**", "!$test"]
          deny:
            - {pkg: example.com/ebb/internal/backend, desc: app turns settings into the backend's options}
        product:
          list-mode: lax
          files: ["!$test", "!${config-path}/test/**", "!${config-path}/internal/testkit/**"]
          deny:
            - {pkg: example.com/ebb/internal/testkit, desc: it is for tests only}
            - {pkg: example.com/ebb/internal/keyspace/effect/effecttest, desc: it is for tests only}
    errcheck:
      exclude-functions: # Output for people: there is nowhere left to report a failure.
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
    gocyclo:
      min-complexity: 25
    nolintlint:
      require-explanation: true
      require-specific: true
    usetesting:
      context-background: false # Clean-up runs after a test's context has ended.
  exclusions:
    presets: [std-error-handling]

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [example.com/ebb]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
