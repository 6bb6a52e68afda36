package e2e

import (
	"context"
	"fmt"
	"log/slog"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/oklog/ulid/v2"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema/actions"
	"github.com/slogtrail/slogtrail/slogaudit"
)

// The benchmarks measure whole rounds, so "make bench" runs each of them once.
// Each fails if an event goes missing; none fails for being slow.

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

func percentile(durations []time.Duration, p int) time.Duration {
	return slices.Sorted(slices.Values(durations))[len(durations)*p/100]
}

// versus runs ours and the baseline in turn, and reports their medians and the median of their ratios.
func versus(b *testing.B, rounds int, unit string, ours, baseline func() float64) {
	var results [3][]float64
	for round := range rounds {
		var pair [2]float64
		for _, i := range [...]int{round % 2, 1 - round%2} { // neither always goes first
			runtime.GC()
			pair[i] = [...]func() float64{ours, baseline}[i]()
		}
		results = [3][]float64{append(results[0], pair[0]), append(results[1], pair[1]), append(results[2], pair[0]/pair[1])}
	}
	report(b, median(results[0]), unit)
	report(b, median(results[1]), "baseline-"+unit)
	report(b, median(results[2]), "ratio")
}

func report(b *testing.B, value float64, unit string) {
	b.ReportMetric(0, "ns/op") // of a whole run, it means nothing
	b.ReportMetric(value, unit)
}

func timed(f func()) time.Duration {
	started := time.Now()
	f()
	return time.Since(started)
}

func perSecond(n int, d time.Duration) float64 { return float64(n) / d.Seconds() }

const replicaID = "api-7d9f8b6c5-x2k4q"

// The record of every benchmark, which makes an event of about 470 bytes.
var (
	keyID, keyLabel = "key-0123456", "nightly build"
	requestAttr     = slog.String("requestId", "01JGZ3Q8M5X9T7W2K4N6P8R0SB")
	workspaceAttr   = slog.String("workspaceId", "ws-production")
	subjectAttr     = slog.Group("subject", "type", "oidc", "id", "user-0123", "label", "someone@example.com")
	detailsAttr     = slog.Group("details", "keyId", keyID, "label", keyLabel)
)

func logTyped(log *slog.Logger) {
	log.LogAttrs(ctx, slog.LevelInfo, "key issued", requestAttr, workspaceAttr, subjectAttr,
		actions.APIKeyCreate.Success(actions.APIKeyCreateDetails{KeyID: keyID, Label: keyLabel}))
}

func logPlain(log *slog.Logger) {
	log.LogAttrs(ctx, slog.LevelInfo, "key issued", requestAttr, workspaceAttr, subjectAttr,
		slog.Bool("audit", true), slog.String("action", issued), slog.String("outcome", "success"), detailsAttr)
}

func newHandler(o slogaudit.Options) *slogaudit.Handler {
	o.Service, o.ReplicaID, o.OnError = "api", replicaID, func(error) {}
	return Must(slogaudit.New(o))
}

// stream is the audit stream of a broker, made anew for each use.
type stream struct {
	*Client
	b *testing.B
}

func newStream(b *testing.B, server *broker, changes ...func(*jetstream.StreamConfig)) stream {
	c := Connect(b, server.url)
	_ = c.DeleteStream(ctx, "AUDIT") // there may be none yet
	return stream{c.CreateAudit(append(changes, func(c *jetstream.StreamConfig) { c.AllowAtomicPublish = true })...), b}
}

// closeAndCount checks that the stream holds exactly n events.
func (s stream) closeAndCount(h *slogaudit.Handler, n int) {
	s.b.Helper()
	if h != nil {
		closing, cancel := context.WithTimeout(ctx, 10*Patience)
		defer cancel()
		Check(s.b, h.Close(closing))
	}
	Equal(s.b, "events in the stream", int(Must(s.Stream(ctx, "AUDIT")).CachedInfo().State.Msgs), n)
}

func (s stream) fill(url string, n int) stream {
	h := newHandler(slogaudit.Options{URL: url, MaxQueueBytes: 1 << 30})
	for log := slog.New(h); n > int(h.Stats().Accepted); {
		for range min(1000, n-int(h.Stats().Accepted)) {
			logTyped(log)
		}
	}
	s.closeAndCount(h, n)
	return s
}

// sample returns the benchmarks' event as the handler writes it.
func sample(b *testing.B, server *broker) []byte {
	event := newStream(b, server).fill(server.url, 1).Stored("AUDIT")[0]
	if len(event) < 450 || len(event) > 490 {
		b.Fatalf("the event has %d bytes", len(event))
	}
	return []byte(event)
}

func newIDs(n int) []string {
	ids := make([]string, n)
	for i := range ids {
		ids[i] = ulid.Make().String()
	}
	return ids
}

func benchName(parts ...any) string { return strings.Join(strings.Fields(fmt.Sprintln(parts...)), "/") }
