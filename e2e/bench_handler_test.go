package e2e

import (
	"io"
	"log/slog"
	"net"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/slogaudit"
)

// gate is a dialer that keeps the publisher idle while it is shut.
type gate struct {
	mu   sync.Mutex
	open bool
	conn net.Conn
}

func (g *gate) Dial(network, address string) (_ net.Conn, err error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !g.open {
		return nil, syscall.ECONNREFUSED
	}
	g.conn, err = net.Dial(network, address)
	return g.conn, err
}

func (g *gate) set(open bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.open = open
	if !open && g.conn != nil {
		g.conn.Close()
	}
}

func nanosPerCall(n int, log *slog.Logger, call func(*slog.Logger)) float64 {
	return float64(timed(func() {
		for range n {
			call(log)
		}
	}).Nanoseconds()) / float64(n)
}

// pauseBetweenRounds lets what the last round left behind, such as files to remove, be done with.
func pauseBetweenRounds() { time.Sleep(50 * time.Millisecond) }

func spoolDir(b *testing.B, queue string) string {
	if queue == "spool" {
		return b.TempDir()
	}
	return ""
}

// sameLine returns a logger whose line for logPlain has the keys and the size of
// our event. What our handler adds by itself is bound once, which costs it least.
func sameLine(out io.Writer) *slog.Logger {
	id := NewRun().ID
	return slog.New(slog.NewJSONHandler(out, nil)).With("v", 1, "id", id, "service", "api", "replicaId", replicaID, "runId", id, "seq", 10_000)
}

// The baseline of both forms is the plain call, which is the cheaper for a
// JSONHandler. A burst fits the memory that the queue keeps; a backlog makes it grow.
func BenchmarkAuditRecord(b *testing.B) {
	server := startBroker(b)
	for _, c := range []struct {
		queue     string
		n, rounds int
	}{{"memory", 3000, 41}, {"memory-backlog", 50_000, 7}} {
		queue, n := c.queue, c.n
		for i, call := range []func(*slog.Logger){logTyped, logPlain} {
			b.Run(benchName(queue, [...]string{"typed", "plain"}[i]), func(b *testing.B) {
				s, g := newStream(b, server), &gate{}
				h := newHandler(slogaudit.Options{URL: server.url, NATSOptions: []nats.Option{nats.SetCustomDialer(g)}})
				log := slog.New(h)
				report(b, testing.AllocsPerRun(99, func() { call(log) }), "allocs/call")
				defer s.closeAndCount(h, 100+n*c.rounds)
				versus(b, c.rounds, "ns/call", func() float64 {
					g.set(false)
					pauseBetweenRounds()
					nanos := nanosPerCall(n, log, call)
					g.set(true)
					Check(b, h.Flush(ctx))
					return nanos
				}, func() float64 {
					pauseBetweenRounds()
					return nanosPerCall(n, sameLine(io.Discard), logPlain)
				})
			})
		}
	}
}

func BenchmarkOrdinaryRecord(b *testing.B) {
	next := slog.NewJSONHandler(io.Discard, nil)
	h := newHandler(slogaudit.Options{URL: startBroker(b).url, Next: next})
	defer h.Close(ctx)
	call := func(log *slog.Logger) {
		log.LogAttrs(ctx, slog.LevelInfo, "served", requestAttr, workspaceAttr, subjectAttr, slog.Int("status", 200))
	}
	versus(b, 101, "ns/call",
		func() float64 { return nanosPerCall(20_000, slog.New(h), call) },
		func() float64 { return nanosPerCall(20_000, slog.New(next), call) })
}

func BenchmarkLogCallInAnOutage(b *testing.B) {
	const n = 15_000
	server := startBroker(b)
	p99 := func(state string) float64 {
		s, g, proxy := newStream(b, server), &gate{}, NewProxy(b, strings.TrimPrefix(server.url, "nats://"))
		g.set(state != "down")
		h := newHandler(slogaudit.Options{URL: proxy.Addr, SpoolDir: b.TempDir(), NATSOptions: []nats.Option{nats.SetCustomDialer(g)}})
		log := slog.New(h)
		took := pacedCalls(n, func(i int) {
			proxy.DropRequests.Store(state == "silent" && i > 500)
			logTyped(log)
		})
		g.set(true)
		proxy.DropRequests.Store(false)
		proxy.Cut()
		s.closeAndCount(h, n)
		return float64(percentile(took, 99).Nanoseconds())
	}
	for _, state := range []string{"down", "silent"} {
		b.Run(state, func(b *testing.B) {
			versus(b, 5, "p99-ns", func() float64 { return p99(state) }, func() float64 { return p99("up") })
		})
	}
}

func BenchmarkHandlerToStream(b *testing.B) {
	for _, c := range []struct {
		sync, queue    string
		ours, baseline int
	}{{"2m", "memory", 200_000, 200_000}, {"2m", "spool", 200_000, 200_000}, {"always", "spool", 100_000, 5000}} {
		b.Run(benchName("sync="+c.sync, c.queue), func(b *testing.B) {
			server := newBroker(b, binary("nats-server"), "jetstream {store_dir: store, sync_interval: \""+c.sync+"\"}").up()
			event := sample(b, server)
			versus(b, 5, "events/s", func() float64 {
				return handlerRate(newStream(b, server), slogaudit.Options{URL: server.url, SpoolDir: spoolDir(b, c.queue)}, c.ours)
			}, func() float64 {
				s, ids := newStream(b, server), newIDs(c.baseline)
				took := timed(func() {
					for _, id := range ids {
						Must(s.PublishAsync("audit.api.success."+issued, event, jetstream.WithMsgID(id), jetstream.WithStallWait(Patience)))
					}
					<-s.PublishAsyncComplete()
				})
				s.closeAndCount(nil, len(ids))
				return perSecond(len(ids), took)
			})
		})
	}
}

// handlerRate counts from the first log call to the last acknowledgement.
func handlerRate(s stream, o slogaudit.Options, n int) float64 {
	o.MaxQueueBytes = 1 << 30
	h := newHandler(o)
	took := timed(func() {
		nanosPerCall(n, slog.New(h), logTyped)
		Check(s.b, h.Flush(ctx))
	})
	s.closeAndCount(h, n)
	return perSecond(n, took)
}

// BenchmarkCompression is why the stream is, or is not, compressed by default.
func BenchmarkCompression(b *testing.B) {
	server := startBroker(b)
	with := func(compression jetstream.StoreCompression) stream {
		return newStream(b, server, func(c *jetstream.StreamConfig) { c.Compression = compression })
	}
	for _, side := range []string{"publish", "read"} {
		rate := func(compression jetstream.StoreCompression) func() float64 {
			return func() float64 {
				if side == "publish" {
					return handlerRate(with(compression), slogaudit.Options{URL: server.url}, 200_000)
				}
				return bareLoop(with(compression).fill(server.url, 200_000), 200_000)
			}
		}
		b.Run(side, func(b *testing.B) {
			versus(b, 3, "events/s", rate(jetstream.S2Compression), rate(jetstream.NoCompression))
		})
	}
}
