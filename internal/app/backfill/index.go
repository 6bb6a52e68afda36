package backfill

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"sync"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/chain"
	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/fsutil"
	"github.com/slogtrail/slogtrail/internal/search"
	"github.com/slogtrail/slogtrail/internal/search/indexdb"
	"github.com/slogtrail/slogtrail/shipper"
)

// IndexOptions says how an index is rebuilt.
type IndexOptions struct {
	// Route is the index's own. Its Sink is an *indexdb.DB.
	Route     shipper.Route
	Retention time.Duration
	// Archive returns the archive to read, or the zero value if there is none.
	Archive func() (search.Archive, error)
	// Marker is a file that exists until the work is done, so that a restart takes it up again.
	Marker string
	Log    *slog.Logger
}

// Index is an index that rebuilds itself. When it is found empty, the shipper gives it what
// the stream still has, and this adds in the background what only the archive has.
type Index struct {
	*indexdb.DB
	o    IndexOptions
	wake chan struct{}
	stop func()

	mu    sync.Mutex
	empty string // the identity of the index that was last found empty
}

// NewIndex takes over the route's index, and closes it in Close.
func NewIndex(db *indexdb.DB, o IndexOptions) *Index {
	x := &Index{DB: db, o: o, wake: make(chan struct{}, 1)}
	ctx, cancel := context.WithCancel(context.Background())
	var working sync.WaitGroup
	working.Go(func() { x.work(ctx) })
	x.stop = func() {
		cancel()
		working.Wait()
	}
	return x
}

// Checkpoint implements shipper.Store.
func (x *Index) Checkpoint(ctx context.Context) (shipper.Checkpoint, error) {
	checkpoint, err := x.DB.Checkpoint(ctx)
	if err != nil || !checkpoint.Position.Stored.IsZero() {
		return checkpoint, err
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.empty == checkpoint.Identity || !x.hasArchive() {
		return checkpoint, nil
	}
	// Before the shipper writes, after which the index no longer looks empty.
	if err := fsutil.WriteFile(fsutil.OS{}, x.o.Marker, nil, 0o600); err != nil {
		return checkpoint, err
	}
	x.empty = checkpoint.Identity
	select {
	case x.wake <- struct{}{}:
	default:
	}
	return checkpoint, nil
}

// hasArchive is also true for one that cannot be read just now, so that the work is tried
// again. It does not ask a bucket, whose outage would then hold up the index.
func (x *Index) hasArchive() bool {
	archive, err := x.o.Archive()
	if err != nil || archive.Bucket != nil {
		return true
	}
	files, err := seal.List(archive.Dir)
	return len(files) > 0 || err != nil && !errors.Is(err, os.ErrNotExist)
}

// IsRebuilding reports whether the index may still lack events that the archive has.
func (x *Index) IsRebuilding() bool {
	_, err := os.Stat(x.o.Marker)
	return err == nil
}

// Close stops the work and closes the index.
func (x *Index) Close() error {
	x.stop()
	return x.DB.Close()
}

func (x *Index) work(ctx context.Context) {
	for pause := time.Second; ; {
		var again <-chan time.Time
		if x.IsRebuilding() {
			if err := x.rebuild(ctx); err != nil && ctx.Err() == nil {
				x.o.Log.Warn("cannot rebuild the index from the archive; still trying", "error", err)
				again = time.After(pause)
				pause = min(2*pause, 10*time.Minute)
			}
		}
		select {
		case <-x.wake:
		case <-again:
		case <-ctx.Done():
			return
		}
	}
}

func (x *Index) rebuild(ctx context.Context) error {
	x.mu.Lock()
	began := x.empty
	x.mu.Unlock()
	if x.hasArchive() {
		if err := x.fill(ctx); err != nil {
			return err
		}
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.empty != began { // it was lost again meanwhile
		return nil
	}
	return os.Remove(x.o.Marker)
}

func (x *Index) fill(ctx context.Context) error {
	const maxDoubts = 20
	from, err := x.o.Archive()
	if err != nil {
		return err
	}
	if has, err := seal.HasAny(from.Files(ctx)); !has {
		return err
	}
	doubts := 0
	from.Doubt = func(f chain.Finding) {
		doubts++
		if doubts <= maxDoubts {
			x.o.Log.Warn("the index gets only what the archive's seals vouch for; run slogtrail verify", "finding", f.String())
		}
	}
	x.o.Log.Info("rebuilding the index from the archive", "dir", from.Dir)
	events, err := Send(ctx, x.o.Route, from, Retained(x.o.Retention))
	if err == nil {
		x.o.Log.Info("the index is rebuilt", "events", events)
	}
	return err
}
