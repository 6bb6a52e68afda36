package slogaudit

import (
	"context"
	"log/slog"
	"time"

	"github.com/slogtrail/slogtrail/internal/event/encode"
)

// Handler is a [slog.Handler]. Those derived from it share its queue, so
// [Handler.Close] is needed only once.
type Handler struct {
	trail  *trail
	bound  encode.Bound
	root   slog.Handler // the ordinary log as it was given; nil if there is none
	next   slog.Handler // root with the logger's attributes and groups
	bridge *logBridge   // nil unless root writes through package log
}

// New returns a handler and starts publishing. It succeeds while NATS is down.
func New(o Options) (*Handler, error) {
	t, err := newTrail(o)
	if err != nil {
		return nil, err
	}
	return &Handler{trail: t, root: o.Next, next: o.Next, bridge: newLogBridge(o.Next)}, nil
}

// Middleware returns the handler with next as its ordinary log. It fits a
// slog-multi Pipe.
func (h *Handler) Middleware(next slog.Handler) slog.Handler {
	return &Handler{trail: h.trail, bound: h.bound, root: next, next: next, bridge: newLogBridge(next)}
}

// IsAudit reports whether r is marked as an audit record. It fits a slog-multi
// Router as a predicate. A router shows WithGroup as named groups, so unlike
// the handler it looks inside those too.
func IsAudit(_ context.Context, r slog.Record) bool { return encode.IsAuditInGroups(&r) }

// Enabled reports whether level reaches Options.Level or the ordinary log wants it.
func (h *Handler) Enabled(ctx context.Context, level slog.Level) bool {
	return level >= h.trail.level.Level() || h.next != nil && h.next.Enabled(ctx, level)
}

// Handle queues an audit record and passes any record to the ordinary log. For
// an audit record, it returns an error only if the event was dropped.
func (h *Handler) Handle(ctx context.Context, r slog.Record) error {
	if h.trail.encoder.IsAudit(&h.bound, &r) {
		_, _, err := h.audit(ctx, &r, true)
		return err
	}
	return h.passOn(ctx, &r)
}

// passOn gives the ordinary log a record as it was logged.
func (h *Handler) passOn(ctx context.Context, r *slog.Record) error {
	if h.next == nil || !h.next.Enabled(ctx, r.Level) {
		return nil
	}
	if h.bridge != nil && h.bridge.madeByLog(r) {
		return h.bridge.write(r)
	}
	return h.next.Handle(ctx, *r)
}

// WithAttrs implements [slog.Handler].
func (h *Handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	derived := *h
	derived.bound = h.trail.encoder.With(h.bound, attrs)
	if h.next != nil {
		derived.next = h.next.WithAttrs(attrs)
	}
	return &derived
}

// WithGroup implements [slog.Handler]. Groups shape the ordinary log only; an
// event's keys count wherever they were given.
func (h *Handler) WithGroup(name string) slog.Handler {
	if name == "" || h.next == nil {
		return h
	}
	derived := *h
	derived.next = h.next.WithGroup(name)
	return &derived
}

// Emit logs an audit event, with or without the marker, and waits until the
// stream has it. It is for actions that must not go ahead unrecorded.
//
// It returns nil for an event that was stored, even a repaired one; [ErrInvalid]
// for one that was stored as audit.unclassified; and [ErrQueueFull]. After a
// context error the event may still arrive, so a caller that gives up should
// log that as a failure. Events from Emit are never coalesced.
func (h *Handler) Emit(ctx context.Context, msg string, attrs ...slog.Attr) error {
	r := slog.NewRecord(time.Now(), slog.LevelInfo, msg, 0)
	r.AddAttrs(attrs...)
	seq, unclassified, err := h.audit(ctx, &r, false)
	if err != nil {
		return err
	}
	return joinInvalid(unclassified, h.trail.queue.Stored(ctx, seq))
}

// audit makes and queues the event of an audit record, and then tells the ordinary
// log. Seq is zero if the event was dropped, or only counted as a repeat.
func (h *Handler) audit(ctx context.Context, r *slog.Record, mayCoalesce bool) (seq uint64, unclassified bool, err error) {
	t := h.trail
	enqueued := false
	defer func() {
		p := recover()
		if p == nil {
			return
		}
		if !enqueued { // else it came from the ordinary log, and the event is safe
			t.queue.NotePanic()
			err = t.panicError(p)
		}
		t.report(t.panicError(p))
	}()
	ev := t.encoder.Encode(ctx, &h.bound, r)
	defer ev.Release()
	seq, err = t.enqueue(ev, mayCoalesce)
	enqueued = true
	unclassified = ev.Unclassified()
	t.noteViolations(ev)
	if err := h.passOnAudit(ctx, r, ev); err != nil {
		t.report(nextError(err))
	}
	return seq, unclassified, err
}

// passOnAudit gives the ordinary log an audit record: cleaned, unless the options say otherwise.
func (h *Handler) passOnAudit(ctx context.Context, r *slog.Record, ev *encode.Event) error {
	if h.trail.nextAsLogged {
		return h.passOn(ctx, r)
	}
	if h.root == nil || !h.root.Enabled(ctx, r.Level) {
		return nil
	}
	return h.root.Handle(ctx, ev.Cleaned(r)) // not through next, which would add what With bound, unchecked
}

// Flush waits until the stream has every event that is queued, including those
// adopted from dead processes.
func (h *Handler) Flush(ctx context.Context) error { return h.trail.flush(ctx) }

// Close flushes, for 5 seconds at most if ctx has no deadline, and stops the
// handler. The error says how many events are left; with a spool they stay
// there for the next handler. Once ctx has ended it waits for the spool's disk
// for 150 ms at most. Later calls return the same result.
func (h *Handler) Close(ctx context.Context) error { return h.trail.close(ctx) }

// Stats is a snapshot of a handler's counters.
type Stats struct {
	// Accepted counts the audit records that were queued.
	Accepted uint64
	// Published counts the events that the stream acknowledged, including
	// adopted ones and audit.gap.
	Published uint64
	// Invalid counts the records that broke a rule. They are still published.
	Invalid uint64
	// Unclassified counts those of them that had no known action or no outcome.
	Unclassified uint64
	// Dropped counts the events that will never arrive.
	Dropped uint64
	// SpoolStalls counts the times that a write to the spool was overdue, so
	// that log calls stopped waiting for it.
	SpoolStalls uint64
	// Unspooled counts the events that only memory held when their log call
	// returned, since the spool was stalled or could not be written. They are
	// not lost unless the process ends first.
	Unspooled uint64
	// Queued is how many events wait now, and OldestAge how long the first has.
	// Of processes that have ended, they cover the few that are being delivered.
	Queued    uint64
	OldestAge time.Duration
}

// Stats returns the handler's counters.
func (h *Handler) Stats() Stats {
	s := h.trail.queue.Stats()
	return Stats{
		Accepted: s.Accepted, Published: s.Published,
		Invalid: h.trail.invalid.Load(), Unclassified: h.trail.unclassified.Load(),
		Dropped: s.Dropped, SpoolStalls: s.Stalls, Unspooled: s.Unspooled,
		Queued: s.Queued, OldestAge: s.OldestAge,
	}
}
