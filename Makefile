# Each target first installs what it needs and the machine lacks; see scripts/provide.

TOOLS := $(CURDIR)/.tools
export PATH := $(PATH):$(TOOLS)/bin

# VERSION, if given, replaces the version that go derives from the commit.
VERSION ?=
# ARGS go to the program or to go test: make run ARGS='--for 10s'.
ARGS ?=

# test/ is a module of its own, so that importers of ebb inherit none of its libraries.
SLOW_TEST := go -C test test -tags slow -count=1 -timeout 20m
# End-to-end tests mostly wait for servers, so more of them run at once than there are cores.
PARALLEL ?= 6
# make lint runs go vet, so the tests need not.
RACE_TEST := test -race -vet=off -timeout 20m -parallel $(PARALLEL)
# These replay long traffic on one goroutine, which the race detector would only make ten times slower.
# Their tests that do start goroutines are named TestRun..., and run with it too.
REPLAYS := policy internal/insight/sizing internal/insight/waste

# The tests run in their own folders, where a relative path would lead elsewhere.
override EBB_TRACES := $(abspath $(EBB_TRACES))
export EBB_TRACES

.DEFAULT_GOAL := help
.PHONY: help build dist run test test-packages test-binary reference lint clean
.PHONY: test-servers test-parity test-clients test-frameworks test-load test-browser test-scale test-spill test-dist test-chart compat soak soak-sabotage
.PHONY: bench bench-hits bench-budget

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  %-14s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

build: ## Build bin/ebb
	CGO_ENABLED=0 go build -ldflags '-X main.version=$(VERSION)' -o bin/ebb ./cmd/ebb

dist: ## Build the release archives for Linux and macOS into dist/
	VERSION='$(VERSION)' scripts/dist

run: build ## Run the demo, on a private Redis
	@scripts/provide redis
	bin/ebb demo $(ARGS)

test: ## Run the tests, with the race detector
	@scripts/provide redis compiler
	CGO_ENABLED=1 go build -race -o /dev/null ./cmd/ebb
	@$(MAKE) --no-print-directory --keep-going --jobs 2 test-packages test-binary

# The two modules' halves of make test. The build above compiles once what both need.
test-packages:
	CGO_ENABLED=1 go $(RACE_TEST) $(filter-out $(addprefix example.com/ebb/,$(REPLAYS)),$(shell go list ./...)) $(ARGS)
	CGO_ENABLED=1 go $(RACE_TEST) -run '^TestRun' $(addprefix ./,$(REPLAYS))
	go test -vet=off $(addprefix ./,$(REPLAYS)) $(ARGS)

test-binary:
	CGO_ENABLED=1 go -C test $(RACE_TEST) ./... $(ARGS)

reference: ## Generate docs/reference.md from the code
	go test -count=1 ./cmd/ebb -run '^TestReferenceIsCurrent$$' -update

lint: ## Run go vet, golangci-lint and ESLint, and compile for macOS
	@scripts/provide golangci-lint eslint
	go vet -tags slow ./...
	go -C test vet -tags slow ./...
	.tools/bin/golangci-lint run
	cd test && ../.tools/bin/golangci-lint run
	test/eslint/node_modules/.bin/eslint --config test/eslint/eslint.config.js internal/admin/dashboard
	GOOS=darwin GOARCH=arm64 CGO_ENABLED=0 go build ./...
	GOOS=darwin GOARCH=arm64 CGO_ENABLED=0 go -C test build ./...

test-servers: ## Run the end-to-end tests on Redis 8 and Valkey 9 (needs micromamba)
	@scripts/provide redis servers
	EBB_TEST_SERVER='$(TOOLS)/redis8/bin/redis-server' go -C test test -count=1 -parallel $(PARALLEL) ./e2e $(ARGS)
	EBB_TEST_SERVER='$(TOOLS)/valkey9/bin/valkey-server' go -C test test -count=1 -parallel $(PARALLEL) ./e2e $(ARGS)

test-parity: ## Show that ebb refuses nothing that Redis 7, Redis 8 or Valkey 9 takes (needs micromamba)
	@scripts/provide redis servers
	$(SLOW_TEST) ./parity $(ARGS)
	EBB_TEST_SERVER='$(TOOLS)/redis8/bin/redis-server' $(SLOW_TEST) ./parity $(ARGS)
	EBB_TEST_SERVER='$(TOOLS)/valkey9/bin/valkey-server' $(SLOW_TEST) ./parity $(ARGS)

test-clients: ## Test Go, Node and Python clients at their default settings
	@scripts/provide redis clients
	$(SLOW_TEST) ./clients $(ARGS)

test-frameworks: ## Test each preset against the real framework (needs Debian's packages)
	@scripts/provide redis frameworks
	$(SLOW_TEST) -parallel 4 ./frameworks $(ARGS)

compat: ## Run Redis's own Tcl suite through ebb: make compat REDIS_SOURCE=FOLDER
	@scripts/provide redis tcl
	EBB_REDIS_SOURCE='$(abspath $(REDIS_SOURCE))' $(SLOW_TEST) -timeout 0 -v ./compat $(ARGS)

test-load: ## Run the floods and the million-key tests
	@scripts/provide redis
	$(SLOW_TEST) ./load $(ARGS)

test-browser: ## Test the dashboard in headless Chromium and Firefox
	@scripts/provide redis browser
	$(SLOW_TEST) ./browser $(ARGS)

test-scale: ## Test Sentinel, Redis Cluster and several ebbs
	@scripts/provide redis
	$(SLOW_TEST) ./scale $(ARGS)

test-spill: ## Check spill's histories for linearizability, under restarts and faults of the disk
	@scripts/provide redis compiler
	CGO_ENABLED=1 go test -race -tags slow -count=1 -parallel $(PARALLEL) ./internal/spill $(ARGS)
	$(SLOW_TEST) -parallel $(PARALLEL) -skip '^TestSabotage' ./spill $(ARGS)

test-dist: ## Test the archives, the image and deploy/ (needs Linux, root and micromamba)
	@scripts/provide redis packaging
	PATH="$(TOOLS)/compose/bin:$$PATH" $(SLOW_TEST) ./dist $(ARGS)

test-chart: ## Test the Helm chart and the Kubernetes examples (needs micromamba)
	@scripts/provide redis kubernetes
	PATH="$(TOOLS)/kubernetes/bin:$$PATH" $(SLOW_TEST) ./chart $(ARGS)

soak: ## Mix faults under load; EBB_SOAK_TIME and EBB_SOAK_SEED choose the run
	@scripts/provide redis
	$(SLOW_TEST) -timeout 0 -v -run '^TestSoak$$' ./soak $(ARGS)

soak-sabotage: ## Show that the soak and the checks of histories fail when a safeguard is taken out
	@scripts/provide redis
	$(SLOW_TEST) -timeout 0 -parallel $(PARALLEL) -v -run '^TestSabotage' ./soak ./shield ./spill $(ARGS)

bench: ## Compare speed, below the budget and when full, with Redis alone, twemproxy and HAProxy
	@scripts/provide redis peers
	go -C test build -o ../bin/bench ./bench
	bin/bench $(ARGS)

bench-hits: ## Compare hit ratios with Redis's, on the traces in EBB_TRACES
	@scripts/provide redis
	@$(if $(filter speed,$(ARGS)),scripts/kvrocks)
	go -C test build -o ../bin/hits ./hits
	bin/hits $(ARGS)

bench-budget: ## Measure rules, expiry and recovery against the clock
	@scripts/provide redis
	$(SLOW_TEST) -run '^$$' -bench . ./load $(ARGS)

clean: ## Remove what was built; .tools stays
	rm -rf bin dist
