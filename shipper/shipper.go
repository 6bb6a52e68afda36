package shipper

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/oklog/ulid/v2"

	"github.com/slogtrail/slogtrail/internal/natsconn"
)

// Options configures a [Shipper]. The zero value works.
type Options struct {
	Stream Stream
	// Audit takes the shipper's own events, such as audit.gap. Give it a
	// slogaudit handler. By default they go to Log.
	Audit *slog.Logger
	// Log takes diagnostics. The default is slog.Default().
	Log *slog.Logger
	// Instance, if it is the same after a restart, lets the shipper resume its
	// shared sinks at once instead of waiting out its old lease. No two running
	// shippers may have the same.
	Instance string
	// Domain is the JetStream domain of the stream, for a connection to a leaf node. APIPrefix
	// is where the account imports another one's JetStream API. At most one may be set.
	Domain, APIPrefix string
	// StoreBytes is the size of the server's file store, if the caller knows it. NATS does not tell it.
	StoreBytes int64
}

// Shipper works on one stream.
type Shipper struct {
	nc         *nats.Conn
	js         jetstream.JetStream
	api        natsconn.API
	stream     Stream
	storeBytes int64
	audit      *slog.Logger
	log        *slog.Logger
	instance   string
	stuckAfter time.Duration // how long events may wait on a sink that neither moves nor fails

	setup     sync.Mutex // one worker at a time creates what is missing
	warned    bool       // of the stream's settings
	hadStream bool       // when a worker last looked

	started     chan struct{} // closed when Run has begun
	markStarted func()

	mu      sync.Mutex
	run     *run
	workers []*worker
	removed map[string]SinkStats
}

// New returns a shipper. It makes no request yet. The connection should
// reconnect for ever: Run ends when it is closed.
func New(nc *nats.Conn, o Options) (*Shipper, error) {
	api := natsconn.API{Domain: o.Domain, Prefix: o.APIPrefix}
	js, err := api.Open(nc)
	if err != nil {
		return nil, fmt.Errorf("shipper: %w", err)
	}
	s := &Shipper{nc: nc, js: js, api: api, stream: o.Stream, storeBytes: o.StoreBytes, removed: map[string]SinkStats{}}
	s.stuckAfter = time.Minute
	s.started = make(chan struct{})
	s.markStarted = sync.OnceFunc(func() { close(s.started) })
	s.instance = cmp.Or(o.Instance, ulid.Make().String())
	s.log = cmp.Or(o.Log, slog.Default())
	s.audit = cmp.Or(o.Audit, s.log)
	s.stream.Name = cmp.Or(s.stream.Name, natsconn.DefaultStream)
	s.stream.Prefix = cmp.Or(s.stream.Prefix, natsconn.DefaultPrefix)
	if err := errors.Join(natsconn.CheckName(s.stream.Name), natsconn.CheckPrefix(s.stream.Prefix)); err != nil {
		return nil, fmt.Errorf("shipper: %w", err)
	}
	return s, nil
}

// SinkStats is what one sink has done in this process.
type SinkStats struct {
	Name string
	// Attached says that the sink's consumer is being read, and Standby that
	// another shipper holds the sink.
	Attached, Standby bool
	// Error is why the latest attempts to attach or to deliver failed; empty while all is well.
	Error string

	Delivered, DeadLettered, Discarded, Failures, Gaps uint64
	// Shortened counts the events that were cut to fit the receiver.
	Shortened uint64
}

// Stats returns a snapshot for each sink of Run.
func (s *Shipper) Stats() []SinkStats {
	var all []SinkStats
	for _, w := range s.running() {
		stats, _ := w.snapshot()
		all = append(all, stats)
	}
	return all
}

// Ready reports whether NATS is reachable and every sink is attached or on standby.
func (s *Shipper) Ready() bool {
	stats := s.Stats()
	return len(stats) > 0 && s.nc.IsConnected() &&
		!slices.ContainsFunc(stats, func(st SinkStats) bool { return !st.Attached && !st.Standby })
}

// Drain waits until each working sink of Run has what the stream holds now.
func (s *Shipper) Drain(ctx context.Context) error {
	stream, err := s.openStream(ctx)
	if err != nil {
		return err
	}
	last := stream.CachedInfo().State.LastSeq
	for _, w := range s.running() {
		for {
			stats, at := w.snapshot()
			working := stats.Attached && stats.Error == ""
			if at.Seq >= last || !working {
				break
			}
			signal(w.hurry)
			if !sleep(ctx, 5*time.Millisecond) {
				return ctx.Err()
			}
		}
	}
	return nil
}

// sleep reports whether the whole time passed.
func sleep(ctx context.Context, d time.Duration) bool {
	if d <= 0 {
		return ctx.Err() == nil
	}
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
