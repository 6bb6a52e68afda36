package bucket

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/s3"
	"github.com/slogtrail/slogtrail/internal/archive/seal"
)

// expired is the oldest pairs, as far as they may go.
//
// They end with a batch. So the names after the last batch stay taken, and a
// shipper that has not seen the records there cannot write them a second time.
type expired struct {
	pairs  []pair
	last   seal.Record // of the last of them
	locked string      // why the pair after them stays, if it is old enough
	more   bool        // the search ended at its limit
}

// candidate is a pair, and what decides whether it may go.
type candidate struct {
	pair
	record seal.Record // zero unless a trusted key has signed it
	locked string
}

// findExpired stops at a lock. To put a locked object on record as pruned would
// let anyone hide it without a finding, for as long as the lock lasts.
func (a *Archive) findExpired(ctx context.Context, before time.Time, limit int) (found expired, err error) {
	keys := seal.OwnKeys(a.opts.KeyFile)
	if keys == nil {
		return found, fmt.Errorf("pruning needs the archive's key, %s", a.opts.KeyFile)
	}
	var passed []pair
	for pairs, err := range a.forward(ctx) {
		if err != nil {
			return found, err
		}
		for some := range slices.Chunk(pairs, s3.Parallel) {
			if some[0].name.Day > seal.Day(before) {
				return found, nil
			}
			candidates, err := inParallel(ctx, some, func(ctx context.Context, p pair) (candidate, error) { return a.examine(ctx, p, keys, before) })
			if err != nil {
				return found, err
			}
			for _, c := range candidates {
				found.locked = c.locked
				if c.locked != "" || !c.record.StreamTime.Before(before) {
					return found, nil
				}
				passed = append(passed, c.pair)
				if c.record.Kind == seal.KindBatch {
					found.pairs, found.last = passed, c.record
				}
			}
		}
		if len(found.pairs) >= limit {
			found.more = true
			break
		}
	}
	return found, nil
}

func (a *Archive) examine(ctx context.Context, p pair, keys []string, before time.Time) (candidate, error) {
	c := candidate{pair: p}
	r, err := a.recordOf(ctx, p)
	if slices.Contains(keys, r.Key) {
		c.record = r
	}
	if err != nil || !c.record.StreamTime.Before(before) {
		return c, err
	}
	for _, o := range p.objects() {
		if !o.Exists() {
			continue
		}
		has, err := a.bucket.Inspect(ctx, o)
		switch {
		case errors.Is(err, fs.ErrNotExist): // another prune was quicker
		case err != nil:
			return c, err
		case has.LegalHold:
			c.locked = o.File + " is under a legal hold"
		case has.LockedUntil.After(time.Now()):
			c.locked = fmt.Sprintf("%s is locked until %s", o.File, has.LockedUntil.UTC().Format(time.RFC3339))
		}
	}
	return c, nil
}
