package jsonl

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/event/catalog"
	"github.com/slogtrail/slogtrail/internal/fsutil"
	"github.com/slogtrail/slogtrail/internal/fsutil/access"
	"github.com/slogtrail/slogtrail/shipper"
)

// DefaultRetention is how long files are kept unless Options says otherwise.
const DefaultRetention = 365 * 24 * time.Hour

// Options configures an archive. Only Dir is required.
type Options struct {
	Dir string
	// KeyFile is the Ed25519 signing key, made if the archive is new. The
	// default is Dir with ".key" added. The public key is written beside it.
	KeyFile string
	// Name is the sink's, for seals and events.
	Name string
	// Filtered says that the sink has a filter, so that verify does not take
	// the events that are left out for lost ones.
	Filtered bool
	// MaxFileBytes starts a new file within a day. The default is 256 MiB.
	MaxFileBytes int64
	// Retention is how long files are kept: 365 days by default, for ever if negative.
	Retention time.Duration
	// CheckpointEvery is how often an audit.checkpoint is logged, when there is
	// something new. The default is an hour.
	CheckpointEvery time.Duration
	// VerifyEvery is how often the whole archive is verified in the background, which
	// also happens soon after Open: daily by default, never if negative.
	VerifyEvery time.Duration
	// AllowGroup is the name or number of a group whose access to the archive and its
	// key is no fault, such as the fsGroup of a Kubernetes pod.
	AllowGroup string
	// Audit takes the archive's own events, and Log its diagnostics; see [shipper.Options].
	Audit, Log *slog.Logger

	disk fsutil.Disk
}

func (o Options) withDefaults() (Options, error) {
	if o.Dir == "" || o.MaxFileBytes < 0 || o.CheckpointEvery < 0 {
		return o, errors.New("jsonl: Dir is required, and MaxFileBytes and CheckpointEvery cannot be negative")
	}
	var err error
	o.Dir, err = filepath.Abs(o.Dir)
	o.KeyFile = cmp.Or(o.KeyFile, o.Dir+".key")
	o.MaxFileBytes = cmp.Or(o.MaxFileBytes, 256<<20)
	o.Retention = cmp.Or(o.Retention, DefaultRetention)
	o.CheckpointEvery = cmp.Or(o.CheckpointEvery, time.Hour)
	o.VerifyEvery = cmp.Or(o.VerifyEvery, 24*time.Hour)
	o.Log = cmp.Or(o.Log, slog.Default())
	o.Audit = cmp.Or(o.Audit, o.Log)
	o.disk = cmp.Or[fsutil.Disk](o.disk, fsutil.OS{})
	return o, err
}

// Archive implements [shipper.Store].
type Archive struct {
	opts   Options
	lock   io.Closer
	keys   []string           // that are trusted: ours, and the earlier ones
	stop   context.CancelFunc // ends upkeepLoop and watchLoop
	upkeep sync.WaitGroup

	faults, resent atomic.Uint64
	watched        atomic.Pointer[watchState]
	known          knownDamage
	writeOnce      atomic.Bool // files in the directory cannot be replaced

	mu            sync.Mutex
	key           seal.Key
	keyIsLost     bool // so the chain's last key is not ours
	id            string
	writer        *writer            // nil after a failure, until it is recovered from disk
	failedAppend  *failedAppend      // to be finished before recovery looks at the files
	wantsNewFile  bool               // for the next batch
	rewound       bool               // that was reported, and nothing has been archived since
	prunedThrough seal.Name          // as far as is known to be on record
	notRemoved    map[seal.Name]bool // expired files that were reported for it
	closed        bool
	buf           []byte
}

// Open locks the archive, checks its end, and starts enforcing retention and verifying.
func Open(o Options) (*Archive, error) {
	allowed, err := access.LookupGroup(o.AllowGroup)
	if err != nil {
		return nil, fmt.Errorf("jsonl: AllowGroup: %w", err)
	}
	a, err := open(o, (*Archive).loadKey)
	if err != nil {
		return nil, err
	}
	a.checkModes(allowed)
	ctx, stop := context.WithCancel(context.Background())
	a.stop = stop
	a.upkeep.Go(func() { a.upkeepLoop(ctx) })
	if a.opts.VerifyEvery > 0 {
		a.loadWatchState()
		a.upkeep.Go(func() { a.watchLoop(ctx) })
	}
	return a, nil
}

// open locks the archive and loads its key, with findKey, and its id. Recovery waits for the first use.
func open(o Options, findKey func(*Archive, seal.Record) error) (*Archive, error) {
	o, err := o.withDefaults()
	if err != nil {
		return nil, err
	}
	a := &Archive{opts: o, stop: func() {}, notRemoved: map[seal.Name]bool{}}
	err = fsutil.MakeDir(o.Dir)
	if err == nil {
		a.lock, err = fsutil.Lock(a.path(seal.LockFile), time.Second)
	}
	if err != nil {
		return nil, fmt.Errorf("archive %s: %w", o.Dir, err)
	}
	a.keys = seal.OwnKeys(o.KeyFile)
	_, tail, err := a.findHead()
	if err == nil {
		err = findKey(a, tail.Head)
	}
	if err == nil {
		a.keys = seal.OwnKeys(o.KeyFile) // a new archive has one only now
		err = a.loadID(tail.Head)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("archive %s: %w", o.Dir, err), a.lock.Close())
	}
	return a, nil
}

func (a *Archive) path(file string) string { return filepath.Join(a.opts.Dir, file) }

// withWriter calls f with the writer, which it first recovers if there is none.
// After any failure or panic it drops the writer, so that the next call goes by what
// reached the disk, as after a crash.
func (a *Archive) withWriter(f func(*writer) error) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.closed {
		return fs.ErrClosed
	}
	succeeded := false
	defer func() {
		if !succeeded && a.writer != nil {
			a.writer.closeFiles()
			a.writer = nil
		}
	}()
	if a.writer == nil {
		if err := a.recoverWriter(); err != nil {
			return fmt.Errorf("recover archive %s: %w", a.opts.Dir, err)
		}
	}
	err := f(a.writer)
	succeeded = err == nil
	return err
}

// Checkpoint implements [shipper.Store].
func (a *Archive) Checkpoint(context.Context) (checkpoint shipper.Checkpoint, err error) {
	err = a.withWriter(func(w *writer) error {
		checkpoint = shipper.Checkpoint{Identity: "archive " + a.id, Position: w.position}
		return nil
	})
	return checkpoint, err
}

// Announce logs the signed head of the chain as an audit.checkpoint, if events
// other than checkpoints were archived since the last. Call it before a clean stop.
func (a *Archive) Announce(ctx context.Context) error {
	return a.withWriter(func(w *writer) error {
		if w.resends.Unannounced {
			w.resends.Unannounced = false
			a.opts.Audit.LogAttrs(ctx, slog.LevelInfo, "archive checkpoint", catalog.Checkpoint.Attr(a.key.Checkpoint(&w.head)))
		}
		return nil
	})
}

// Faults returns how many audit.integrity events the archive has logged since it was opened.
func (a *Archive) Faults() uint64 { return a.faults.Load() }

// Resends returns how many events the archive has left out since it was opened, because it held them already.
func (a *Archive) Resends() uint64 { return a.resent.Load() }

// BatchInterval is the default of [shipper.Limits.Interval]. Each batch costs a seal of
// some 650 bytes, more than most events, so small batches are better gathered.
func (*Archive) BatchInterval() time.Duration { return time.Second }

func (a *Archive) reportFault(msg string, details event.Integrity) {
	a.faults.Add(1)
	details.Sink = a.opts.Name
	a.opts.Log.Error(msg, "sink", a.opts.Name, "reason", details.Reason, "file", details.File)
	a.opts.Audit.LogAttrs(context.Background(), slog.LevelError, msg, catalog.Integrity.Attr(details))
}

// Close releases the archive. All that Write accepted is on disk already.
func (a *Archive) Close() error {
	a.stop()
	a.upkeep.Wait()
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.closed {
		return nil
	}
	a.closed = true
	if a.writer != nil {
		a.writer.saveResendFilter()
		a.writer.closeFiles()
	}
	return a.lock.Close()
}

// upkeepLoop answers requests to prune, logs checkpoints and enforces retention.
func (a *Archive) upkeepLoop(ctx context.Context) {
	requests := time.NewTicker(200 * time.Millisecond)
	checkpoints := time.NewTicker(a.opts.CheckpointEvery)
	defer requests.Stop()
	defer checkpoints.Stop()
	retention := time.After(0) // at once, and then never again if it is off
	for {
		var err error
		select {
		case <-requests.C:
			err = a.answerPruneRequest()
		case <-checkpoints.C:
			err = a.Announce(ctx)
		case <-retention:
			if a.opts.Retention > 0 {
				err = a.enforceRetention()
				retention = time.After(min(max(a.opts.Retention/10, time.Second), 10*time.Minute))
			}
		case <-ctx.Done():
			return
		}
		if err != nil {
			a.opts.Log.Warn("archive upkeep failed", "sink", a.opts.Name, "error", err)
		}
	}
}
