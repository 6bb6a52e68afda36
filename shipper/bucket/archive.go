package bucket

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/s3"
	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/event/catalog"
	"github.com/slogtrail/slogtrail/shipper"
)

// Archive implements [shipper.Store].
type Archive struct {
	opts   Options
	bucket *s3.Bucket
	stop   context.CancelFunc // ends upkeepLoop
	upkeep sync.WaitGroup

	// shipping says that this process holds the sink, as far as it knows. The shipper asks
	// for the checkpoint whenever it attaches, and writes only once it has the lease.
	shipping       atomic.Bool
	unannounced    atomic.Pointer[event.Checkpoint]
	faults, resent atomic.Uint64
	reported       sync.Map // the files that a fault has been logged for

	mu            sync.Mutex
	writer        *writer // nil until the end of the chain is read, and again after a failure
	history       history // outlasts the writer, so that a long search goes on after a failure
	storeIsFit    bool    // checkStore has passed
	prunedThrough string  // as far as this process has put on record
	closed        bool
}

// Open returns the archive, and starts enforcing retention. It makes no request yet, so a
// store that is down or refuses us fails only this sink, with an error that names the cause.
func Open(o Options) (*Archive, error) {
	a, err := open(o)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	a.stop = stop
	a.upkeep.Go(func() { a.upkeepLoop(ctx) })
	return a, nil
}

func open(o Options) (*Archive, error) {
	o, err := o.withDefaults()
	if err != nil {
		return nil, fmt.Errorf("bucket: %w", err)
	}
	b, err := s3.Open(o.URL, s3.Access(o.Access))
	if err != nil {
		return nil, fmt.Errorf("bucket: %w", err)
	}
	return &Archive{opts: o, bucket: b, stop: func() {}}, nil
}

// withWriter calls f with the writer, which it first recovers if there is none. If another
// writer was quicker, it reads the end of the chain again and calls f once more.
func (a *Archive) withWriter(ctx context.Context, f func(*writer) error) (err error) {
	const attempts = 4
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.closed {
		return fs.ErrClosed
	}
	for range attempts {
		w := a.writer
		a.writer = nil // after a failure or a panic, only the bucket knows what it has
		if w == nil {
			w, err = a.recoverWriter(ctx)
			if err != nil {
				return err
			}
		}
		err = f(w)
		if err == nil {
			a.writer = w
		}
		if !errors.Is(err, fs.ErrExist) {
			return err
		}
	}
	return fmt.Errorf("someone else keeps writing to the archive: %w", err)
}

// Checkpoint implements [shipper.Store].
func (a *Archive) Checkpoint(ctx context.Context) (checkpoint shipper.Checkpoint, err error) {
	a.shipping.Store(false)
	a.mu.Lock()
	a.writer = nil // another shipper may have gone on
	a.mu.Unlock()
	err = a.withWriter(ctx, func(w *writer) error {
		checkpoint = shipper.Checkpoint{Identity: "bucket " + a.bucket.String(), Position: w.position(), Shared: true}
		return nil
	})
	return checkpoint, err
}

// Limits returns the defaults of the sink's batches. Each costs two requests and two objects, so they are large and rare.
func (*Archive) Limits() shipper.Limits {
	return shipper.Limits{Events: 10_000, Bytes: 5 << 20, Wait: time.Minute}
}

// Announce logs the signed head of the chain as an audit.checkpoint, if events
// other than checkpoints were archived since the last. Call it before a clean stop.
func (a *Archive) Announce(ctx context.Context) error {
	if head := a.unannounced.Swap(nil); head != nil {
		a.opts.Audit.LogAttrs(ctx, slog.LevelInfo, "archive checkpoint", catalog.Checkpoint.Attr(*head))
	}
	return nil
}

// Faults returns how many audit.integrity events the archive has logged since it was opened.
func (a *Archive) Faults() uint64 { return a.faults.Load() }

// Resends returns how many events the archive has left out since it was opened, because it held them already.
func (a *Archive) Resends() uint64 { return a.resent.Load() }

// Reasons in audit.integrity events.
const (
	reasonChanged    = "tail_changed"
	reasonForeign    = "foreign_object"
	reasonKeyLost    = "key_lost"
	reasonNotRemoved = "file_not_removed"
)

// reportFault logs a fault, once for each reason and file.
func (a *Archive) reportFault(msg, reason, file string) {
	if _, known := a.reported.LoadOrStore(reason+" "+file, true); known {
		return
	}
	a.faults.Add(1)
	a.opts.Log.Error(msg, "sink", a.opts.Name, "reason", reason, "file", file)
	details := event.Integrity{Sink: a.opts.Name, Reason: reason, File: file}
	a.opts.Audit.LogAttrs(context.Background(), slog.LevelError, msg, catalog.Integrity.Attr(details))
}

// Close stops the archive's work. All that Write accepted is in the bucket already.
func (a *Archive) Close() error {
	a.stop()
	a.upkeep.Wait()
	a.mu.Lock()
	defer a.mu.Unlock()
	a.closed = true
	a.bucket.Close()
	return nil
}

// upkeepLoop logs checkpoints and enforces retention, while this process holds the sink.
func (a *Archive) upkeepLoop(ctx context.Context) {
	checkpoints := time.NewTicker(a.opts.CheckpointEvery)
	defer checkpoints.Stop()
	retention := time.NewTimer(time.Second)
	defer retention.Stop()
	for {
		select {
		case <-checkpoints.C:
			_ = a.Announce(ctx) // it cannot fail
		case <-retention.C:
			if a.opts.Retention > 0 {
				retention.Reset(a.enforceRetention(ctx))
			}
		case <-ctx.Done():
			return
		}
	}
}
