package slogaudit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/slogtrail/slogtrail/internal/event/catalog"
	"github.com/slogtrail/slogtrail/internal/event/encode"
	"github.com/slogtrail/slogtrail/internal/producer/publish"
	"github.com/slogtrail/slogtrail/internal/producer/queue"
	"github.com/slogtrail/slogtrail/schema/actions"
	"github.com/slogtrail/slogtrail/slogaudit/internal/pending"
)

const defaultCloseTimeout = 5 * time.Second

// trail is what a handler shares with those derived from it.
type trail struct {
	encoder        *encode.Encoder
	level          slog.Leveler
	nextAsLogged   bool
	queue          *queue.Queue
	floods         *coalescer
	stopPublishing func()
	onError        func(error)
	reporting      atomic.Int32 // calls of onError in progress
	invalid        atomic.Uint64
	unclassified   atomic.Uint64

	closing  sync.Once
	closeErr error
}

// newTrail checks the options, reporting every fault, and only then opens the spool and starts publishing.
func newTrail(o Options) (*trail, error) {
	t := &trail{level: o.Level, nextAsLogged: o.NextAsLogged, onError: o.OnError}
	if t.level == nil {
		t.level = slog.LevelInfo
	}
	if t.onError == nil {
		t.onError = (&stderrReporter{out: os.Stderr}).report
	}
	plans := catalog.Of(cmp.Or(o.Catalog, actions.Catalog()))
	destination := publish.Options{URL: o.URL, Prefix: o.SubjectPrefix, NATSOptions: o.NATSOptions}
	destinationErr := destination.Check()
	var encoderErr, coalesceErr error
	t.encoder, encoderErr = encode.New(encode.Config{
		Catalog: plans, Service: cmp.Or(o.Service, programName()), ReplicaID: o.ReplicaID,
		Rename: o.Rename, Redaction: encode.Redaction(o.Redaction), IDs: o.ContextIDs,
	})
	t.floods, coalesceErr = newCoalescer(plans, o.Coalesce, func(ev *encode.Event) { t.queue.Force(ev) })
	if err := errors.Join(destinationErr, encoderErr, coalesceErr, checkLimits(o)); err != nil {
		return nil, fmt.Errorf("slogaudit: %w", err)
	}
	t.queue = queue.New(t.encoder, queue.Options{
		Dir: o.SpoolDir, MaxBytes: o.MaxQueueBytes, MaxDirBytes: o.MaxSpoolBytes, Report: t.report,
	})
	destination.Report = t.queue.Report // so that a callback which hangs holds up neither publishing nor Close
	t.stopPublishing = publish.Start(t.queue, destination)
	return t, nil
}

func checkLimits(o Options) error {
	const minSpoolBytes = 64 << 10 // a run's directory and a few events
	var errs []error
	if o.MaxQueueBytes < 0 {
		errs = append(errs, errors.New("MaxQueueBytes is negative"))
	}
	if o.MaxSpoolBytes != 0 && o.MaxSpoolBytes < minSpoolBytes {
		errs = append(errs, fmt.Errorf("MaxSpoolBytes is %d; it must be 0, for no limit, or at least %d", o.MaxSpoolBytes, minSpoolBytes))
	}
	return errors.Join(errs...)
}

func programName() string {
	if len(os.Args) == 0 {
		return "unknown"
	}
	return strings.TrimSuffix(filepath.Base(os.Args[0]), ".exe")
}

// enqueue queues ev, unless it only counts as a repeat in a flood.
func (t *trail) enqueue(ev *encode.Event, mayCoalesce bool) (seq uint64, err error) {
	if mayCoalesce {
		counted := t.floods.countRepeat(ev)
		if counted {
			return 0, nil
		}
	}
	seq, err = t.queue.Append(ev)
	if err == nil {
		return seq, nil
	}
	if errors.Is(err, ErrClosed) { // the queue reports that it is full, but no gap can follow this drop
		t.report(err)
	}
	if mayCoalesce {
		t.floods.forget(ev)
	}
	return 0, err
}

// report calls OnError, and keeps the log call safe from whatever that does.
func (t *trail) report(err error) {
	inProgress := t.reporting.Add(1)
	defer t.reporting.Add(-1)
	if inProgress > 1 && reentered() { // a callback that logs audit records would never end
		return
	}
	defer func() { _ = recover() }() // a faulty callback must not break a request
	t.onError(err)
}

// reportPatience is how long a caller waits for a report. That may go to a file
// on a disk that has stalled, or to a pipe that nobody reads.
const reportPatience = 50 * time.Millisecond

// waitBriefly runs report on another goroutine. The channel is closed when that has returned.
func waitBriefly(report func()) <-chan struct{} {
	done := make(chan struct{})
	go func() {
		defer close(done)
		report()
	}()
	select {
	case <-done:
	case <-time.After(reportPatience):
	}
	return done
}

// reentered reports whether the function that calls it is further up the stack as well.
func reentered() bool {
	var stack [256]uintptr
	frames := runtime.CallersFrames(stack[:runtime.Callers(2, stack[:])])
	caller, more := frames.Next()
	for more {
		var frame runtime.Frame
		frame, more = frames.Next()
		if frame.Function == caller.Function {
			return true
		}
	}
	return false
}

func (t *trail) noteViolations(ev *encode.Event) {
	if len(ev.Violations) == 0 {
		return
	}
	t.invalid.Add(1)
	if ev.Unclassified() {
		t.unclassified.Add(1)
	}
	for _, v := range ev.Violations {
		t.report(&ViolationError{Action: ev.Action, Field: v.Field, Rule: v.Rule})
	}
}

func (t *trail) flush(ctx context.Context) error {
	pending.Wait(ctx)
	t.floods.flush(false)
	return t.queue.Flush(ctx)
}

// close flushes, and then stops the publisher before the queue, which needs its reader gone.
func (t *trail) close(ctx context.Context) error {
	t.closing.Do(func() {
		if _, ok := ctx.Deadline(); !ok {
			var cancel context.CancelFunc
			ctx, cancel = context.WithTimeout(ctx, defaultCloseTimeout)
			defer cancel()
		}
		pending.Wait(ctx)
		t.floods.flush(true)
		cause := t.queue.Flush(ctx)
		t.stopPublishing()
		left := t.queue.Close(ctx)
		t.closeErr = leftError(left, cmp.Or(cause, ctx.Err(), ErrClosed))
		if left.Lost > 0 || left.Stuck > 0 {
			waitBriefly(func() { t.report(t.closeErr) }) // a deferred Close usually drops its error
		}
	})
	return t.closeErr
}
