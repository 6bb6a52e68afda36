package jsonl

import (
	"context"
	"errors"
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
	reasonRetention = "retention"
	reasonManual    = "manual"
)

// Pruned is the data files that a prune removed, or would.
type Pruned struct {
	Files []string `json:"files"`
	Bytes int64    `json:"bytes"`
}

// Expired returns what a prune would remove: the oldest files, as far as the
// stream stored all their events before the given time. It changes nothing.
func Expired(dir string, before time.Time) (Pruned, error) {
	p, _, err := expired(dir, before, "")
	return p, err
}

// expired is Expired that also returns the last record in those files, and that
// stops before the data file named keep.
func expired(dir string, before time.Time, keep string) (p Pruned, last seal.Record, err error) {
	names, err := seal.List(dir)
	if err != nil {
		return p, last, err
	}
	for _, name := range names {
		if name.Day > seal.Day(before) || name.Data() == keep {
			break
		}
		tail, err := chain.ReadTail(dir, name)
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
		for _, file := range formsOf(name) {
			if info, err := os.Stat(filepath.Join(dir, file)); err == nil {
				p.Bytes += info.Size()
			}
		}
	}
	return p, last, nil
}

func formsOf(n seal.Name) []string {
	return []string{n.Data(), n.Data() + ".gz", n.Seal(), n.Seal() + ".gz"}
}

// prune signs for the removal first, so that a crash half-way leaves nothing unexplained.
func (a *Archive) prune(before time.Time, reason string) (p Pruned, err error) {
	p, err = Expired(a.opts.Dir, before)
	if err != nil || p.Files == nil {
		return p, err
	}
	err = a.withWriter(func(w *writer) (err error) {
		if _, err := w.leaveIfDisturbed(); err != nil {
			return err
		}
		var keep string
		var last seal.Record
		if w.unsealed() > 0 { // recovery is not done with it
			keep = w.name.Data()
		}
		p, last, err = expired(a.opts.Dir, before, keep)
		if err != nil || p.Files == nil {
			return err
		}
		through := p.Files[len(p.Files)-1]
		if w.data == nil || through == w.name.Data() {
			if err := w.beginFiles(seal.Day(w.head.StreamTime)); err != nil {
				return err
			}
		}
		w.saveResendFilter() // it could not be rebuilt from what remains
		r := w.nextRecord(seal.KindPrune)
		r.Pruned = &seal.Pruned{Through: through, Record: last.N, Hash: last.Hash, Before: before.UTC()}
		if err := w.appendRecord(r, ""); err != nil {
			return err
		}
		a.opts.Log.Info("pruned the archive", "sink", a.opts.Name, "files", len(p.Files), "through", through)
		a.opts.Audit.LogAttrs(context.Background(), slog.LevelInfo, "archive files were pruned", catalog.Prune.Attr(event.Prune{
			Sink: a.opts.Name, ArchiveID: a.id, Before: before, Files: len(p.Files), Bytes: p.Bytes, Through: through, Reason: reason,
		}))
		return w.removeThrough(through)
	})
	return p, err
}

func (w *writer) removeThrough(file string) error {
	through, _ := seal.ParseName(file)
	names, err := seal.List(w.opts.Dir)
	if err != nil {
		return err
	}
	for _, name := range slices.DeleteFunc(names, func(n seal.Name) bool { return n.Compare(through) > 0 }) {
		for _, file := range formsOf(name) {
			if err := os.Remove(w.path(file)); err != nil && !errors.Is(err, os.ErrNotExist) {
				return err
			}
		}
	}
	return w.opts.disk.SyncDir(w.opts.Dir)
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
	if p, err := Expired(o.Dir, before); err != nil || p.Files == nil {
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
