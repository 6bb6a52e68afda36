package e2e

import (
	"cmp"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	. "github.com/slogtrail/slogtrail/internal/testkit"
)

// startCollector runs an OpenTelemetry Collector that passes records on to the backend as JSON. It has
// no queue and does not retry, so that it answers with what became of them. It returns its two addresses.
func startCollector(t *testing.T, backend *hook) (httpAddress, grpcAddress string) {
	program := Program(t, `the OpenTelemetry Collector, which "make interop" builds,`, "../.tools/collector")
	httpAddress, grpcAddress = FreeAddr(t), FreeAddr(t)
	dir := t.TempDir()
	Check(t, os.WriteFile(filepath.Join(dir, "config.yaml"), fmt.Appendf(nil, `
receivers: {otlp: {protocols: {http: {endpoint: %q}, grpc: {endpoint: %q}}}}
exporters:
  otlp_http: {endpoint: %q, encoding: json, compression: none, sending_queue: {enabled: false}, retry_on_failure: {enabled: false}}
service:
  telemetry: {metrics: {level: none}}
  pipelines: {logs: {receivers: [otlp], exporters: [otlp_http]}}
`, httpAddress, grpcAddress, backend.url), 0o600))
	launch{dir: dir}.start(t, program, "--config", "file:config.yaml").stderr.Await(t, "Everything is ready")
	return httpAddress, grpcAddress
}

// awaitRecords returns each resource, with its one record, by log.record.uid.
func awaitRecords(t *testing.T, backend *hook, n int) map[string]gjson.Result {
	t.Helper()
	records := map[string]gjson.Result{}
	Eventually(t, fmt.Sprint("the backend has ", n, " records"), func() bool {
		for _, request := range backend.got() {
			for _, r := range gjson.Get(request, "resourceLogs").Array() {
				records[r.Get(`scopeLogs.0.logRecords.0.attributes.#(key=="log.record.uid").value.stringValue`).Str] = r
			}
		}
		return len(records) >= n
	})
	return records
}

func TestInteropTheOpenTelemetryCollector(t *testing.T) {
	t.Parallel()
	backend := newHook(t)
	address, _ := startCollector(t, backend)
	s := newSite(t, "", fmt.Sprintf(`sinks:
  - {name: otel, type: webhook, format: otlp, gzip: true, url: "http://%s/v1/logs", resource_attributes: {deployment.environment.name: test}, %s}
`, address, onlyLogins)).up()
	client, run := Connect(t, s.natsURL()), NewRun()

	events := variedEvents(run, 70_000, 250_000)
	client.Send(events...)
	records := awaitRecords(t, backend, len(events))
	for _, event := range events {
		r := records[gjson.Get(event, "id").Str]
		Equal(t, "body", r.Get("scopeLogs.0.logRecords.0.body.stringValue").Str, cmp.Or(gjson.Get(event, "msg").Str, "auth.login"))
		Equal(t, "time", r.Get("scopeLogs.0.logRecords.0.timeUnixNano").Int(), gjson.Get(event, "time").Time().UnixNano())
		Equal(t, "environment", r.Get(`resource.attributes.#(key=="deployment.environment.name").value.stringValue`).Str, "test")
	}

	// A backend's 500 is a permanent error to the Collector, which then answers 500 itself.
	backend.answer(func(string) int { return http.StatusInternalServerError })
	events = append(events, run.Many(20)...)
	client.Send(events[len(events)-20:]...)
	s.stderr.Await(t, "answered 500 Internal Server Error: ")
	backend.answer(func(body string) int {
		if strings.Contains(body, "the offender") {
			return http.StatusInternalServerError
		}
		return http.StatusOK
	})
	awaitRecords(t, backend, len(events))
	s.caughtUp()
	s.awaitPage("/metrics", "\nslogtrail_sink_dead_lettered_total{sink=\"otel\"} 0\n")

	offender := run.Next(Msg("the offender"))
	client.Send(slices.Concat(run.Many(5), []string{offender}, run.Many(5))...)
	awaitRecords(t, backend, len(events)+10)
	s.caughtUp()
	letters := s.command("deadletter list --json").exits(0).lines()
	Equal(t, "dead letters", len(letters), 1)
	Contains(t, letters[0], gjson.Get(offender, "id").Str, "500 Internal Server Error")
}

func TestInteropOTLPAtTheCollectorsGRPCPortSaysSo(t *testing.T) {
	t.Parallel()
	_, address := startCollector(t, newHook(t))
	s := newSite(t, "", fmt.Sprintf("sinks: [{name: otel, type: webhook, format: otlp, url: 'http://%s/v1/logs'}]", address))
	Contains(t, s.command("run --check --probe").exits(1).stdout.String(), "otel: FAILED", "gRPC", "4318")
}
