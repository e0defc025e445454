version: "2"

run:
  tests: true
  relative-path-mode: gomod

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

formatters:
  enable: [gofmt]

linters:
  default: standard # errcheck, govet, ineffassign, staticcheck, unused
  enable:
    - asasalint
    - bidichk
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - exhaustive
    - gocheckcompilerdirectives
    - gocognit
    - gocritic
    - gosec
    - intrange
    - makezero
    - mirror
    - misspell
    - nilerr
    - nilnesserr
    - nolintlint
    - nosprintfhostport
    - reassign
    - revive
    - rowserrcheck
    - testifylint
    - unconvert
    - usestdlibvars
    - wastedassign

  settings:
    errcheck:
      check-type-assertions: true
    exhaustive:
      default-signifies-exhaustive: true
      ignore-enum-types: ^go\.temporal\.io/ # they grow with every release
    gocognit:
      min-complexity: 30
    gosec:
      excludes:
        - G104 # errcheck's job
    misspell:
      ignore-rules: [cancelled, cancelling]
    nolintlint:
      require-explanation: true
      require-specific: true
    testifylint:
      disable: [require-error] # a test may go on after a failed assert.NoError

    # Each layer imports only those below it. A name that ends in $ is one
    # package; any other includes the packages under it.
    depguard:
      rules:
        tx:
          list-mode: strict
          files: ["${base-path}/tx/**", "!$test"]
          allow: [$gostd]
        protocols:
          list-mode: strict
          files:
            - ${base-path}/ba/**
            - ${base-path}/at/**
            - ${base-path}/saga/**
            - ${base-path}/internal/machine/**
            - ${base-path}/internal/refs/**
            - ${base-path}/internal/steps/**
            - ${base-path}/internal/text/**
            - ${base-path}/internal/typed/**
            - ${base-path}/internal/wsat/**
            - ${base-path}/internal/wsba/**
            - "!$test"
          allow:
            - $gostd
            - github.com/entente-tx/entente/tx$
            - github.com/entente-tx/entente/internal/machine$
            - github.com/entente-tx/entente/internal/refs$
            - github.com/entente-tx/entente/internal/steps$
            - github.com/entente-tx/entente/internal/text$
            - github.com/entente-tx/entente/internal/typed$
            - github.com/entente-tx/entente/internal/wsat$
            - github.com/entente-tx/entente/internal/wsba$
        activities:
          files: ["${base-path}/activities/**", "!$test"]
          deny:
            - {pkg: github.com/entente-tx/entente/workflows, desc: it is a higher layer}
        below-the-front-door:
          files: ["${base-path}/activities/**", "${base-path}/workflows/**", "!$test"]
          deny:
            - {pkg: github.com/entente-tx/entente$, desc: it is a higher layer}
        coordinator:
          files: ["${base-path}/*.go", "${base-path}/activities/**", "${base-path}/workflows/**", "!$test"]
          deny:
            - {pkg: github.com/entente-tx/entente/participant, desc: it is a higher layer}
            - {pkg: github.com/entente-tx/entente/ententetest, desc: it is a higher layer}
            - {pkg: github.com/entente-tx/entente/examples, desc: it is a higher layer}
            - {pkg: database/sql, desc: Temporal is the coordinator's only store}
        participant:
          files: ["${base-path}/participant/**", "!$test"]
          deny:
            - {pkg: github.com/entente-tx/entente/ententetest, desc: it is a higher layer}
            - {pkg: github.com/entente-tx/entente/examples, desc: it is a higher layer}
        no-driver:
          files: ["${base-path}/*.go", "${base-path}/participant/*.go", "!$test"]
          deny:
            - {pkg: github.com/jackc/pgx, desc: users compile only the driver that they choose}
            - {pkg: github.com/go-sql-driver, desc: users compile only the driver that they choose}
            - {pkg: modernc.org/sqlite, desc: users compile only the driver that they choose}
        temporal-server:
          files: [$all, "!${base-path}/internal/embedded/**"]
          deny:
            - {pkg: go.temporal.io/server, desc: only internal/embedded may import the server}
            - {pkg: github.com/temporalio/ui-server, desc: only internal/embedded may import the UI}
        embedded:
          files: [$all, "!${base-path}/worker/**", "!${base-path}/tests/**", "!$test"]
          deny:
            - {pkg: github.com/entente-tx/entente/internal/embedded, desc: only the worker may link the server}
        testenv:
          files: [$all, "!${base-path}/tests/**", "!$test"]
          deny:
            - {pkg: github.com/entente-tx/entente/internal/testenv, desc: it is for tests}

  exclusions:
    presets: [std-error-handling, common-false-positives]
    rules:
      - path: _test\.go$
        linters: [gosec, gocognit]
      # Their job is to run programs on files and ports of their own.
      - path: ^(internal/testenv|tests)/
        linters: [gosec]
