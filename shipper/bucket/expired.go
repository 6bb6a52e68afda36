package bucket

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"sync"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/s3"
	"github.com/slogtrail/slogtrail/internal/archive/seal"
)

// expired is the oldest pairs, as far as they may go. They end with a batch by a
// trusted key: the records after the last batch are too few to be worth a prune of their own.
type expired struct {
	pairs []pair
	last  seal.Record // of the last of them
	// strangers is those among them whose data no trusted key vouches for.
	strangers []seal.Name
	kept      string // why the pair after them stays, if it is old enough
	more      bool   // the search ended at its limit
}

// candidate is a pair, and what decides whether it may go.
type candidate struct {
	pair
	record  seal.Record // zero if it has none
	trusted bool
	locked  string
}

// expiry is one search for what has expired.
type expiry struct {
	*Archive
	before time.Time
	keys   []string

	askOnce    sync.Once
	locking    s3.Locking
	lockingErr error

	found  expired
	passed expired // that, and the pairs after its last batch
}

// findExpired stops at a lock. To put a locked object on record as pruned would
// let anyone hide it without a finding, for as long as the lock lasts.
func (a *Archive) findExpired(ctx context.Context, before time.Time, limit int) (expired, error) {
	x := &expiry{Archive: a, before: before, keys: seal.OwnKeys(a.opts.KeyFile)}
	if x.keys == nil {
		return expired{}, fmt.Errorf("pruning needs the archive's key, %s", a.opts.KeyFile)
	}
	for pairs, err := range a.forward(ctx) {
		if err != nil {
			return expired{}, err
		}
		for some := range slices.Chunk(pairs, s3.Parallel) {
			if some[0].name.Day > seal.Day(before) {
				return x.found, nil
			}
			candidates, err := inParallel(ctx, some, x.examine)
			if err != nil {
				return expired{}, err
			}
			for _, c := range candidates {
				mayGo := x.take(c)
				if !mayGo {
					return x.found, nil
				}
			}
		}
		if len(x.found.pairs) >= limit {
			x.found.more = true
			break
		}
	}
	return x.found, nil
}

// take notes the next candidate, and reports whether the search goes on.
func (x *expiry) take(c candidate) bool {
	if c.trusted && !c.record.StreamTime.Before(x.before) {
		return false
	}
	if c.locked != "" {
		x.found.kept = c.locked
		return false
	}
	x.passed.pairs = append(x.passed.pairs, c.pair)
	switch {
	case !c.trusted && c.data.Exists():
		x.passed.strangers = append(x.passed.strangers, c.name)
		if x.found.kept == "" && c.record.N > 0 && c.record.StreamTime.Before(x.before) {
			x.found.kept = fmt.Sprintf("%s is sealed with a key that is not in %s", c.data.File, seal.PublicFile(x.opts.KeyFile))
		}
	case c.trusted && c.record.Kind == seal.KindBatch:
		x.passed.last = c.record
		x.found = x.passed
	}
	return true
}

func (x *expiry) examine(ctx context.Context, p pair) (candidate, error) {
	r, err := x.recordOf(ctx, p)
	c := candidate{pair: p, record: r, trusted: slices.Contains(x.keys, r.Key)}
	if err != nil || c.trusted && !r.StreamTime.Before(x.before) {
		return c, err
	}
	for _, o := range p.objects() {
		locked, err := x.lockOf(ctx, o)
		if err != nil {
			return c, err
		}
		c.locked = cmp.Or(c.locked, locked)
	}
	return c, nil
}

// lockOf says what keeps an object from being removed, or returns "".
func (x *expiry) lockOf(ctx context.Context, o s3.Object) (string, error) {
	if !o.Exists() {
		return "", nil
	}
	has, err := x.bucket.Inspect(ctx, o)
	if errors.Is(err, fs.ErrNotExist) { // another prune was quicker
		return "", nil
	}
	if err != nil {
		return "", err
	}
	locking, err := x.lockingOf(ctx, o)
	switch until := locking.LockedUntil(has); {
	case has.LegalHold:
		return o.File + " is under a legal hold", nil
	case until.After(time.Now()):
		return fmt.Sprintf("%s is locked until %s", o.File, until.UTC().Format(time.RFC3339)), nil
	}
	return "", err
}

// lockingOf returns the bucket's locking if the object could have a lock, and fails if we could not see that. It asks only once.
func (x *expiry) lockingOf(ctx context.Context, o s3.Object) (s3.Locking, error) {
	if !o.HasVersions() {
		return s3.Locking{}, nil
	}
	x.askOnce.Do(func() {
		x.locking, x.lockingErr = x.bucket.Locking(ctx)
		if x.locking.Enabled {
			x.lockingErr = x.bucket.CheckSeesLocks(ctx, o)
		}
	})
	return x.locking, x.lockingErr
}
