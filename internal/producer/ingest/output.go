package ingest

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/slogtrail/slogtrail/internal/event/encode"
	"github.com/slogtrail/slogtrail/internal/producer/publish"
	"github.com/slogtrail/slogtrail/internal/producer/queue"
)

// Output is where events go.
type Output interface {
	// Add waits for room; it never drops.
	Add(context.Context, *encode.Event) error
	// Finish returns how many events went out, and an error if any did not.
	Finish(context.Context) (uint64, error)
}

// Print returns an output that writes JSON lines; if eager, each at once.
func Print(w *bufio.Writer, eager bool) Output { return &printer{w: w, eager: eager} }

type printer struct {
	w     *bufio.Writer
	eager bool
	seq   uint64
}

func (p *printer) Add(_ context.Context, ev *encode.Event) error {
	p.seq++
	if _, err := p.w.Write(append(ev.AppendTo(p.w.AvailableBuffer(), p.seq), '\n')); err != nil || !p.eager {
		return err
	}
	return p.w.Flush()
}

func (p *printer) Finish(context.Context) (uint64, error) { return p.seq, p.w.Flush() }

// Survey is how a line was read.
type Survey = encode.Survey

// Surveyor is an output for [Options.Surveying]. It is given how each audit line was read, and must not keep that.
type Surveyor func(Survey)

// Add implements [Output].
func (visit Surveyor) Add(_ context.Context, ev *encode.Event) error {
	visit(ev.Survey())
	return nil
}

// Finish implements [Output].
func (Surveyor) Finish(context.Context) (uint64, error) { return 0, nil }

// Publish returns an output to the stream. Finish gives up when nothing has been stored for as long as idleTimeout.
func (in *Ingester) Publish(o publish.Options, spool string, idleTimeout time.Duration) Output {
	q := queue.New(in.encoder, queue.Options{Dir: spool, Report: o.Report})
	return &publisher{q, publish.Start(q, o), idleTimeout}
}

type publisher struct {
	queue       *queue.Queue
	stop        func()
	idleTimeout time.Duration
}

func (p *publisher) Add(ctx context.Context, ev *encode.Event) error {
	return p.queue.AppendWhenRoom(ctx, ev)
}

func (p *publisher) Finish(ctx context.Context) (uint64, error) {
	flushing, giveUp := context.WithCancel(context.WithoutCancel(ctx))
	defer giveUp()
	go func() {
		p.awaitStandstill(ctx, flushing.Done())
		giveUp()
	}()
	_ = p.queue.Flush(flushing) // Close says what is left
	p.stop()
	left := p.queue.Close(flushing)
	stats := p.queue.Stats()
	return stats.Published, leftError(left, stats.Dropped-left.Lost)
}

// awaitStandstill returns when nothing has been stored for the idle timeout, so a
// long backlog that moves is waited for. The end of ctx, a signal, shortens that time.
func (p *publisher) awaitStandstill(ctx context.Context, finished <-chan struct{}) {
	const step, afterSignal = 250 * time.Millisecond, 3 * time.Second
	var published uint64
	timeout, moved := p.idleTimeout, time.Now()
	for time.Since(moved) < timeout {
		select {
		case <-time.After(step):
		case <-finished:
			return
		}
		if now := p.queue.Stats().Published; now != published {
			published = now
			moved = time.Now()
		}
		if ctx.Err() != nil {
			timeout = min(timeout, afterSignal)
		}
	}
}

// leftError tells apart the events that are known to be lost from those that the
// stream has not acknowledged. It may have stored some of those all the same.
func leftError(left queue.Left, dropped uint64) error {
	var errs []error
	if left.Spooled > 0 {
		errs = append(errs, fmt.Errorf("%d events are not stored yet, or unconfirmed; they stay in the spool, and the next ingest on it sends them",
			left.Spooled))
	}
	if left.MoreRuns {
		errs = append(errs, errors.New("the spool holds further events of earlier runs, which are not counted"))
	}
	if n := left.Lost + left.Stuck; n > 0 {
		errs = append(errs, fmt.Errorf("%d events are unconfirmed: the stream has not acknowledged them, and no spool keeps them", n))
	}
	if dropped > 0 {
		errs = append(errs, fmt.Errorf("%d events are not stored", dropped))
	}
	return errors.Join(errs...)
}
