package jsonl

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/chain"
	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/event/catalog"
	"github.com/slogtrail/slogtrail/internal/fsutil"
)

// Reasons in audit.prune events.
const (
	reasonRetention   = "retention"
	reasonManual      = "manual"
	reasonInterrupted = "interrupted" // the rest of a prune that a crash broke off
)

// Pruned is the data files that a prune removed, or would.
type Pruned struct {
	Files []string `json:"files"`
	Bytes int64    `json:"bytes"`
}

// Expired returns what a prune would remove: the oldest files, as far as the
// stream stored all their events before the given time. It changes nothing.
func Expired(dir string, before time.Time) (Pruned, error) {
	p, _, err := expired(dir, nil, before, "")
	return p, err
}

// expired is Expired that goes by the records of the given keys, and stops before the
// data file named keep. It also returns the last record in those files.
func expired(dir string, keys []string, before time.Time, keep string) (p Pruned, last seal.Record, err error) {
	names, err := seal.List(dir)
	if err != nil {
		return p, last, err
	}
	for _, name := range names {
		if name.Day > seal.Day(before) || name.Data() == keep {
			break
		}
		tail, err := chain.ReadTail(seal.Dir(dir), name, keys)
		if err != nil {
			return p, last, err
		}
		// The live file may hold no event yet; taking it would only begin another.
		empty := tail.Head.Offset+tail.Head.Length == 0
		if !tail.Head.StreamTime.Before(before) || empty && name == names[len(names)-1] {
			break
		}
		if tail.Head.N > 0 {
			last = tail.Head
		}
		p.Files = append(p.Files, name.Data())
		p.Bytes += sizeOf(dir, name)
	}
	return p, last, nil
}

// formsOf returns the files that a name can have, the data first.
func formsOf(n seal.Name) []string {
	return []string{n.Data(), n.Data() + ".gz", n.Seal(), n.Seal() + ".gz"}
}

func sizeOf(dir string, name seal.Name) (size int64) {
	for _, file := range formsOf(name) {
		if info, err := os.Stat(filepath.Join(dir, file)); err == nil {
			size += info.Size()
		}
	}
	return size
}

// errNotRemoved is for expired files that stay. That is no reason to stop archiving.
var errNotRemoved = errors.New("expired files cannot be removed")

func (a *Archive) enforceRetention() error {
	_, err := a.prune(time.Now().Add(-a.opts.Retention), reasonRetention)
	if errors.Is(err, errNotRemoved) { // reported once, and tried again at each turn
		return nil
	}
	return err
}

// prune signs for the removal first, so that a crash half-way leaves nothing unexplained.
// It returns what it has removed, also with an error.
func (a *Archive) prune(before time.Time, reason string) (removed Pruned, err error) {
	if p, _, err := expired(a.opts.Dir, a.keys, before, ""); err != nil || p.Files == nil {
		return Pruned{}, err
	}
	var removeErr error
	err = a.withWriter(func(w *writer) error {
		through, err := w.recordPrune(before)
		if err == nil {
			removed, removeErr = w.remove(through, before, reason)
		}
		return err
	})
	return removed, errors.Join(err, removeErr)
}

// recordPrune makes sure that the chain allows the expired files to go, and returns the last of them.
func (w *writer) recordPrune(before time.Time) (through seal.Name, err error) {
	if _, err := w.leaveIfDisturbed(); err != nil {
		return through, err
	}
	var keep string
	if w.unsealed() > 0 { // recovery is not done with it
		keep = w.name.Data()
	}
	p, last, err := expired(w.opts.Dir, w.keys, before, keep)
	if err != nil || p.Files == nil {
		return through, err
	}
	through, _ = seal.ParseName(p.Files[len(p.Files)-1])
	if through.Compare(w.prunedThrough) <= 0 { // they could not be removed, or were restored
		return through, nil
	}
	if w.data == nil || through == w.name {
		if err := w.beginFiles(seal.Day(w.position.Stored)); err != nil {
			return through, err
		}
	}
	r := w.nextRecord(seal.KindPrune)
	r.Pruned = &seal.Pruned{Through: through.Data(), Record: last.N, Hash: last.Hash, Before: before.UTC()}
	if err := w.appendRecord(r, ""); err != nil {
		return through, err
	}
	w.prunedThrough = through
	return through, nil
}

// remove takes away the files up to the given ones, as far as it can, and logs what it did.
func (w *writer) remove(through seal.Name, before time.Time, reason string) (removed Pruned, err error) {
	names, err := seal.List(w.opts.Dir)
	if err != nil {
		return removed, err
	}
	var stuck []seal.Name
	var cause error
	for _, name := range slices.DeleteFunc(names, func(n seal.Name) bool { return n.Compare(through) > 0 }) {
		size := sizeOf(w.opts.Dir, name)
		if err := w.removePair(name); err != nil {
			stuck = append(stuck, name)
			cause = err
			continue
		}
		removed.Files = append(removed.Files, name.Data())
		removed.Bytes += size
	}
	if removed.Files != nil {
		err = w.opts.disk.SyncDir(w.opts.Dir)
		w.logPrune(removed, before, reason)
	}
	if stuck != nil {
		notRemoved := fmt.Errorf("%w: %d from %s on: %w", errNotRemoved, len(stuck), stuck[0].Data(), cause)
		w.reportNotRemoved(stuck, notRemoved)
		err = cmp.Or(err, notRemoved)
	}
	return removed, err
}

// removePair stops at the first failure, so that data which stays keeps its seals.
func (w *writer) removePair(name seal.Name) error {
	for _, file := range formsOf(name) {
		if _, err := os.Lstat(w.path(file)); errors.Is(err, os.ErrNotExist) {
			continue
		}
		if err := w.opts.disk.Remove(w.path(file)); err != nil {
			return err
		}
	}
	return nil
}

func (w *writer) logPrune(p Pruned, before time.Time, reason string) {
	through := p.Files[len(p.Files)-1]
	w.opts.Log.Info("pruned the archive", "sink", w.opts.Name, "files", len(p.Files), "through", through)
	w.opts.Audit.LogAttrs(context.Background(), slog.LevelInfo, "archive files were pruned", catalog.Prune.Attr(event.Prune{
		Sink: w.opts.Name, ArchiveID: w.id, Before: before, Files: len(p.Files), Bytes: p.Bytes, Through: through, Reason: reason,
	}))
}

// reportNotRemoved makes one event of the files that have not been reported yet, if there are any.
func (w *writer) reportNotRemoved(stuck []seal.Name, cause error) {
	fresh := slices.IndexFunc(stuck, func(name seal.Name) bool { return !w.notRemoved[name] })
	if fresh < 0 {
		return
	}
	for _, name := range stuck {
		w.notRemoved[name] = true
	}
	w.reportFault(cause.Error()+"; archiving goes on", event.Integrity{Reason: reasonNotRemoved, File: stuck[fresh].Data()})
}

// Prune removes what [Expired] lists and records that in the chain. The chain
// has one writer, so if a shipper has the archive open, Prune asks it.
func Prune(ctx context.Context, o Options, before time.Time) (Pruned, error) {
	o, err := o.withDefaults()
	if err != nil {
		return Pruned{}, err
	}
	if before.After(time.Now()) {
		return Pruned{}, errors.New("jsonl: cannot prune before a time in the future")
	}
	if p, _, err := expired(o.Dir, seal.OwnKeys(o.KeyFile), before, ""); err != nil || p.Files == nil {
		return p, err
	}
	if fsutil.IsLocked(filepath.Join(o.Dir, seal.LockFile)) {
		return askToPrune(ctx, o, before)
	}
	a, err := open(o, (*Archive).loadKey)
	if err != nil {
		return Pruned{}, err
	}
	p, err := a.prune(before, reasonManual)
	return p, errors.Join(err, a.Close())
}
