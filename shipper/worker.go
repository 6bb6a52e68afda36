package shipper

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/cenkalti/backoff/v5"
	"github.com/nats-io/nats.go"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/event/catalog"
)

const (
	requestTimeout = 5 * time.Second
	checkEvery     = time.Second
	stopGrace      = 5 * time.Second
)

// worker ships to one sink. It attaches to the stream, delivers until something
// about the attachment is in doubt, and attaches again from the sink's position.
type worker struct {
	*Shipper
	Route
	log *slog.Logger

	// Pacing outlives an attachment, so that a NATS restart does not reset it.
	pause     *backoff.ExponentialBackOff
	notBefore time.Time
	failures  int // attempts to deliver that have failed in a row

	hurry chan struct{} // someone waits, so the next batch need not keep its interval or a long wait

	setbacks     setbacks
	lastAccepted *Event
	sinkReturned <-chan struct{} // closed when the latest call of the sink has returned

	mayEndRun   bool // it was given to Run, not to Add
	stopAndWait func()
	heldIn      time.Time // when the stream was created that keeps its events; guarded by Shipper.setup

	mu            sync.Mutex
	stats         SinkStats // its Error is that of delivery
	attachError   string
	at            Position
	streamCreated time.Time // of the stream that at is in
}

// newWorker returns a worker for a route that is sound, and whose name none of the others has.
func (s *Shipper) newWorker(route Route, others []*worker) (*worker, error) {
	r, err := route.checked()
	if err != nil {
		return nil, fmt.Errorf("shipper: %w", err)
	}
	if named(others, r.Name) != nil {
		return nil, fmt.Errorf("shipper: two sinks are named %q", r.Name)
	}
	longest := time.Minute
	if r.isStore() { // there is no remote party to spare
		longest = 4 * time.Second
	}
	return &worker{
		Shipper: s, Route: r, log: s.log.With("sink", r.Name), stats: SinkStats{Name: r.Name},
		pause: newBackoff(500*time.Millisecond, longest), hurry: make(chan struct{}, 1),
	}, nil
}

func newBackoff(first, longest time.Duration) *backoff.ExponentialBackOff {
	return &backoff.ExponentialBackOff{InitialInterval: first, MaxInterval: longest, Multiplier: 2, RandomizationFactor: 0.2}
}

func (w *worker) update(change func(*SinkStats)) {
	w.mu.Lock()
	defer w.mu.Unlock()
	change(&w.stats)
}

func (w *worker) snapshot() (SinkStats, Position) {
	w.mu.Lock()
	defer w.mu.Unlock()
	stats := w.stats
	stats.Error = cmp.Or(w.attachError, stats.Error)
	return stats, w.at
}

func (w *worker) setAttachError(err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.attachError = ""
	if err != nil {
		w.attachError = err.Error()
	}
}

// verification returns the zero value for a sink that does not verify itself.
func (w *worker) verification() Verification {
	if sink, ok := w.Sink.(verified); ok {
		return sink.Verification()
	}
	return Verification{}
}

func (w *worker) moveTo(p Position) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.at = p
}

// shipUntilStopped attaches and ships, over and over. It returns nil when ctx
// ends, and an error for what no further attempt can mend.
func (w *worker) shipUntilStopped(ctx context.Context) error {
	pause := newBackoff(50*time.Millisecond, 2*time.Second)
	everAttached := false
	for {
		a, err := w.attach(ctx)
		if err == nil {
			everAttached = true
			if w.setbacks.briefAttachments < reportAt {
				w.noteAttached()
			}
			err = a.ship(ctx)
			w.log.Debug("detached from the stream", "cause", err)
			if a.lasted {
				pause.Reset()
			} else {
				w.setbacks.briefAttachments++
			}
		}
		// Once the sink has run, these are no reason to stop the others.
		isHopeless := errors.Is(err, ErrNameTaken) && !w.isRebuildable() || errors.Is(err, errWorkQueue)
		switch {
		case ctx.Err() != nil:
			return nil //nolint:nilerr // asked to stop
		case isHopeless && w.mayEndRun && !everAttached:
			return fmt.Errorf("sink %q: %w", w.Name, err)
		case w.nc.IsClosed():
			return errors.Join(nats.ErrConnectionClosed, w.nc.LastError())
		}
		w.noteSetback(err)
		if !sleep(ctx, pause.NextBackOff()) {
			return nil
		}
	}
}

// setbacks is what has gone wrong with attaching since it last worked. While an
// attachment lasts only its watcher uses it, so it needs no lock.
type setbacks struct {
	failures         int
	briefAttachments int    // those that ended before their first check
	reported         string // the error that was logged last
	reportedAt       time.Time
}

// Fewer setbacks in a row than this may be only a restart or an election.
const reportAt = 3

// noteSetback logs a lasting failure to attach once, and again when its cause has changed.
func (w *worker) noteSetback(err error) {
	const leastPause = 10 * time.Second // for causes whose text differs each time
	w.setAttachError(err)
	s := &w.setbacks
	s.failures++
	isLasting := max(s.failures, s.briefAttachments) >= reportAt
	if isLasting && s.reported != err.Error() && time.Since(s.reportedAt) > leastPause {
		w.log.Warn("cannot attach to the stream; still trying", "error", err)
		s.reported = err.Error()
		s.reportedAt = time.Now()
	}
}

func (w *worker) noteAttached() {
	if w.setbacks.reported != "" {
		w.log.Info("attached to the stream")
	}
	w.setbacks = setbacks{briefAttachments: w.setbacks.briefAttachments}
	w.setAttachError(nil)
}

// callSink runs f, a method of the sink, so that neither a panic nor a hang in it
// can keep the shipper from going on or stopping. When ctx ends, f has
// stopGrace to finish.
func (w *worker) callSink(ctx context.Context, f func(context.Context) error) error {
	if w.isSinkBusy() { // calls must not overlap, even with one that was given up
		select {
		case <-w.sinkReturned:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	sinkCtx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	done := make(chan struct{})
	w.sinkReturned = done
	var err error
	go func() {
		defer close(done)
		defer func() {
			if p := recover(); p != nil {
				err = fmt.Errorf("the sink panicked: %v", p)
			}
		}()
		err = f(sinkCtx)
	}()
	select {
	case <-done:
		return err
	case <-ctx.Done():
	}
	select {
	case <-done:
		return err
	case <-time.After(stopGrace):
		return errSinkHangs
	}
}

func (w *worker) isSinkBusy() bool {
	select {
	case <-w.sinkReturned:
		return false
	default:
		return w.sinkReturned != nil
	}
}

var errSinkHangs = errors.New("the sink did not return in time")

// recordGap says that the sink has missed events: in its counters, in the log and in the trail.
func (w *worker) recordGap(ctx context.Context, gap event.Gap, msg string) {
	gap.Sink = w.Name
	w.update(func(s *SinkStats) { s.Gaps++ })
	w.log.Error(msg, "reason", gap.Reason, "firstStreamSeq", gap.FirstStreamSeq, "lastStreamSeq", gap.LastStreamSeq)
	w.audit.LogAttrs(ctx, slog.LevelError, msg, catalog.Gap.Attr(gap))
}

func (w *worker) recordLoss(ctx context.Context, l loss) {
	w.recordGap(ctx, l.Gap, event.WithSpan("events left the stream before the sink had them", l.since, l.until))
}
