package bucket

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/event/catalog"
)

// Pruned is what a prune removed, or would.
type Pruned struct {
	// Files are the data objects, and Bytes counts their seals too.
	Files []string
	Bytes int64
	// Kept, if not empty, says what has kept later objects that are old enough. As a rule that is a lock.
	Kept string
}

// Expired returns what [Prune] would remove: the oldest objects, as far as the stream stored
// all their events before the given time, and no lock keeps them. It changes nothing.
func Expired(ctx context.Context, o Options, before time.Time) (Pruned, error) {
	a, err := open(o)
	if err != nil {
		return Pruned{}, err
	}
	defer a.Close()
	found, err := a.findExpired(ctx, before, math.MaxInt)
	p := Pruned{Kept: found.kept}
	p.add(found.pairs)
	return p, err
}

// Prune removes what [Expired] lists, and records that in the chain. It is safe beside
// a running shipper. It returns what it has removed, also with an error.
func Prune(ctx context.Context, o Options, before time.Time) (Pruned, error) {
	if before.After(time.Now()) {
		return Pruned{}, errors.New("bucket: cannot prune before a time in the future")
	}
	a, err := open(o)
	if err != nil {
		return Pruned{}, err
	}
	defer a.Close()
	return a.prune(ctx, before, "manual")
}

func (p *Pruned) add(pairs []pair) {
	for _, pair := range pairs {
		p.Files = append(p.Files, pair.name.Stem()+dataSuffix)
		for _, o := range pair.objects() {
			p.Bytes += o.Size()
		}
	}
}

// enforceRetention returns when to call it again. Each prune is a record and an event, so it is rare.
func (a *Archive) enforceRetention(ctx context.Context) time.Duration {
	if !a.shipping.Load() {
		return time.Second
	}
	every := min(max(a.opts.Retention/10, time.Second), 24*time.Hour)
	p, err := a.prune(ctx, time.Now().Add(-a.opts.Retention), "retention")
	if p.Kept != "" {
		a.opts.Log.Info("expired objects stay for now", "sink", a.opts.Name, "reason", p.Kept)
	}
	if err != nil && ctx.Err() == nil {
		a.opts.Log.Warn("cannot enforce the archive's retention", "sink", a.opts.Name, "error", err)
		return min(every, 10*time.Minute)
	}
	return every
}

// prune signs for each removal first, so that a crash half-way leaves nothing unexplained.
// What is left then has still expired, and goes with the next prune.
func (a *Archive) prune(ctx context.Context, before time.Time, reason string) (all Pruned, err error) {
	const round = 5000 // pairs, which bounds the memory
	for {
		found, err := a.findExpired(ctx, before, round)
		all.Kept = found.kept
		if err != nil || len(found.pairs) == 0 {
			return all, err
		}
		// While the store refuses to delete what is on record already, nothing more is put there.
		doomed := a.onRecord(found.pairs)
		if len(doomed) == 0 {
			doomed = found.pairs
			if err := a.withWriter(ctx, func(w *writer) error { return w.recordPrune(ctx, &found, before) }); err != nil {
				return all, err
			}
		}
		removed, err := a.remove(ctx, doomed)
		all.add(removed)
		a.logPrune(removed, found.last.Archive, before, reason)
		if err != nil || !found.more && len(doomed) == len(found.pairs) {
			return all, err
		}
	}
}

// onRecord returns those of the pairs that this process has put on record as pruned.
func (a *Archive) onRecord(pairs []pair) []pair {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(pairs), func(p pair) bool { return p.name.Data() > a.prunedThrough })
}

// recordPrune allows the expired objects to go.
func (w *writer) recordPrune(ctx context.Context, found *expired, before time.Time) error {
	last := &found.last
	if last.Archive != w.id {
		return fmt.Errorf("%s is of another archive than the newest objects; run slogtrail verify", last.File)
	}
	r := w.nextRecord(seal.KindPrune)
	r.Pruned = &seal.Pruned{Through: last.File, Record: last.N, Hash: last.Hash, Before: before.UTC()}
	if err := w.append(ctx, r, nil); err != nil {
		return err
	}
	w.prunedThrough = last.File
	if len(found.strangers) > 0 { // the prune ends what verify would have said of them
		w.reportFault(fmt.Sprintf("a prune removes %d data objects that no trusted key vouches for", len(found.strangers)),
			reasonForeign, found.strangers[0].Stem()+dataSuffix)
	}
	return nil
}

// remove returns the pairs that are gone. It stops at the first failure, which is as a rule that of all.
func (a *Archive) remove(ctx context.Context, pairs []pair) (removed []pair, err error) {
	isGone, err := inParallel(ctx, pairs, func(ctx context.Context, p pair) (bool, error) {
		for _, o := range p.objects() {
			if err := a.bucket.Remove(ctx, o); err != nil {
				return false, err
			}
		}
		return true, nil
	})
	for i, p := range pairs {
		if isGone[i] {
			removed = append(removed, p)
		}
	}
	if err != nil && ctx.Err() == nil {
		first := pairs[slices.Index(isGone, false)]
		a.reportFault(fmt.Sprintf("expired objects cannot be removed: %v; archiving goes on", err), reasonNotRemoved, first.name.Stem()+dataSuffix)
	}
	return removed, err
}

func (a *Archive) logPrune(removed []pair, id string, before time.Time, reason string) {
	var p Pruned
	p.add(removed)
	if p.Files == nil {
		return
	}
	through := p.Files[len(p.Files)-1]
	a.opts.Log.Info("pruned the archive", "sink", a.opts.Name, "files", len(p.Files), "through", through)
	a.opts.Audit.LogAttrs(context.Background(), slog.LevelInfo, "archive files were pruned", catalog.Prune.Attr(event.Prune{
		Sink: a.opts.Name, ArchiveID: id, Before: before, Files: len(p.Files), Bytes: p.Bytes, Through: through, Reason: reason,
	}))
}
