GOLANGCI_LINT := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
OLD_NATS      := github.com/nats-io/nats-server/v2@v2.10.27
VICTORIA_LOGS := github.com/VictoriaMetrics/VictoriaLogs/app/victoria-logs@v1.52.2
VERSITYGW     := github.com/versity/versitygw/cmd/versitygw@v1.8.0
WEBHOOKS_JS   := standardwebhooks@1.4.2
APIDIFF       := golang.org/x/exp/cmd/apidiff@v0.0.0-20261121134650-e1094eeca1b5

# The commits that users may have built on. "make compat" holds this tree to each.
RELEASES := 3dba072

# The modules beside the root one. They keep gRPC, the web frameworks and x/tools out of its go.mod.
MODULES := slogaudit/auditgrpc e2e/frameworks cmd/auditvet
# This one has no tests, and is slow to build. "make interop" tests against it.
COLLECTOR := e2e/collector

VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
TARGETS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64
DIST    ?= dist
SEED    ?= 1

# Every binary is built alike, so that they share the build cache.
STATIC := CGO_ENABLED=0
BUILD  := $(STATIC) go build -trimpath
# The race detector needs a C compiler, except on macOS.
RACE := $(if $(filter 1 darwin,$(shell go env CGO_ENABLED GOOS)),-race)

.PHONY: build auditvet demo test interop compat lint generate chaos bench fuzz dist image clean

build:
	$(BUILD) -o bin/ ./cmd/...

auditvet:
	cd cmd/auditvet && $(BUILD) -o ../../bin/ .

demo: build
	@exec bin/tour

# The property tests use SEED, so that a run can be repeated; try others with SEED=n.
TEST := RAPID_SEED=$(SEED) RAPID_NOFAILFILE=true go test $(RACE) -vet=off -count=1 -p 3 -parallel 6 -timeout 20m

# All that needs only Go. The slowest package comes first.
test:
	$(if $(RACE),,@echo "No C compiler: testing without the race detector.")
	$(TEST) -skip '^Test(Interop|Compat)' ./e2e ./...
	@set -e; for module in $(MODULES); do (cd $$module && $(TEST) ./...); done
	$(STATIC) go test -trimpath -vet=off -count=1 -run 'TestAllocations|InLinearTime' ./slogaudit ./internal/event/redact

# The tests against other programs. With -v, one that skips says why.
INTEROP = $(sort $(dir $(shell grep -rl --include='*_test.go' --exclude-dir=.tools '^func TestInterop' .)))
interop: .tools/nats-server .tools/victoria-logs .tools/collector .tools/syslog .tools/npm .tools/versitygw
	$(TEST) -v -run '^TestInterop' $(INTEROP)

compat: .tools/apidiff $(RELEASES:%=.tools/releases/%/api)
	RELEASES='$(RELEASES)' $(TEST) -v -run '^TestCompat' ./e2e

lint: auditvet
	@test -z "$$(gofmt -l .)" || { gofmt -l .; echo "These files need gofmt."; exit 1; }
	@set -e; for module in . $(MODULES) $(COLLECTOR); do echo "lint $$module"; \
		(cd $$module && go build -o /dev/null ./... && go vet ./... && $(CURDIR)/bin/auditvet ./... && go run $(GOLANGCI_LINT) run); done

generate: build
	bin/slogtrail schema > schema/actions/schema.json
	bin/slogtrail schema --markdown > docs/actions.md

EVENTS ?= 1000000
KILLS  ?= 200
chaos: .tools/versitygw
	go test ./e2e -count=1 -v -timeout 2h -run '^TestInteropChaosWithABucket$$' -chaos.events $(EVENTS) -chaos.kills $(KILLS) -chaos.seed $(SEED)

BENCH ?= .
bench: .tools/versitygw
	$(STATIC) go test -trimpath ./e2e -run '^$$' -bench '$(BENCH)' -benchtime 1x -timeout 2h

FUZZTIME ?= 30s
fuzz:
	@grep -rHo --include='*_test.go' --exclude-dir=.tools '^func Fuzz[A-Za-z]*' . | while IFS=': ' read -r file _ name; do \
		echo "$$name"; go test "$$(dirname "$$file")" -run '^$$' -fuzz "^$$name$$" -fuzztime $(FUZZTIME) || exit 1; done

dist:
	@mkdir -p $(DIST)
	@set -e; for target in $(TARGETS); do \
		os=$${target%/*}; arch=$${target#*/}; name=slogtrail_$(VERSION)_$${os}_$$arch; echo $$name; \
		GOOS=$$os GOARCH=$$arch $(BUILD) -ldflags '-s -w -X main.release=$(VERSION)' -o $(DIST)/$$name/ ./cmd/slogtrail; \
		cp -R README.md docs $(DIST)/$$name/; \
		tar -C $(DIST) -czf $(DIST)/$$name.tar.gz $$name; rm -r $(DIST)/$$name; \
	done
	@cd $(DIST) && $$(command -v sha256sum || echo shasum -a 256) slogtrail_$(VERSION)_*.tar.gz > SHA256SUMS

# The image has no base, so the certificates of CAs are this machine's.
IMAGE     ?= slogtrail:$(VERSION)
ARCH      ?= $(shell go env GOARCH)
ENGINE    ?= $(firstword $(foreach engine,buildah podman docker,$(shell command -v $(engine))))
CA_BUNDLE ?= $(firstword $(wildcard /etc/ssl/certs/ca-certificates.crt /etc/pki/tls/certs/ca-bundle.crt /etc/ssl/cert.pem))
CONTEXT   := $(DIST)/image
image:
	$(if $(ENGINE),,$(error This needs buildah, podman or docker; ENGINE names another))
	$(if $(CA_BUNDLE),,$(error Found no certificates of CAs; CA_BUNDLE names their file))
	rm -rf $(CONTEXT) && mkdir -p $(CONTEXT)/empty $(CONTEXT)/root/etc/ssl/certs
	GOOS=linux GOARCH=$(ARCH) $(BUILD) -ldflags '-s -w -X main.release=$(VERSION)' -o $(CONTEXT)/root/usr/local/bin/ ./cmd/slogtrail
	cp $(CA_BUNDLE) $(CONTEXT)/root/etc/ssl/certs/ca-certificates.crt
	chmod -R a+rX $(CONTEXT)
	BUILDAH_FORMAT=docker $(ENGINE) build --platform linux/$(ARCH) --file deploy/Containerfile --tag $(IMAGE) $(CONTEXT)
	rm -r $(CONTEXT)

clean:
	rm -rf bin dist .tools

# Programs that the tests run against.
.tools/nats-server:
	$(STATIC) GOBIN=$(CURDIR)/.tools go install -trimpath $(OLD_NATS)

.tools/victoria-logs:
	$(STATIC) GOBIN=$(CURDIR)/.tools go install -trimpath $(VICTORIA_LOGS)

.tools/versitygw:
	$(STATIC) GOBIN=$(CURDIR)/.tools go install -trimpath $(VERSITYGW)

.tools/collector: $(wildcard $(COLLECTOR)/*)
	cd $(COLLECTOR) && $(BUILD) -o $(CURDIR)/$@ .

.tools/syslog:
	e2e/unpack-syslog $@

.tools/npm:
	@if command -v npm >/dev/null; then npm install --prefix $@ --ignore-scripts --no-audit --no-fund $(WEBHOOKS_JS) || { rm -rf $@; exit 1; }; fi

.tools/apidiff:
	$(STATIC) GOBIN=$(CURDIR)/.tools go install -trimpath $(APIDIFF)

# A release's source, its binaries, and last the record of its Go API.
.tools/releases/%/api: | .tools/apidiff
	@git cat-file -e '$*^{commit}' || { echo "This needs the commit $*; in a shallow clone, run git fetch --unshallow."; exit 1; }
	rm -rf $(@D) && mkdir -p $(@D)/source
	git archive $* | tar -x -C $(@D)/source
	cd $(@D)/source && $(BUILD) -buildvcs=false -o ../ ./cmd/slogtrail ./e2e/producer
	cd $(@D)/source && $(CURDIR)/.tools/apidiff -m -w ../api $$(go list -m)
