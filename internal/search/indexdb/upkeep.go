package indexdb

import (
	"context"
	"log/slog"
	"time"

	"github.com/slogtrail/slogtrail/internal/search/segment"
)

// upkeep makes the segments in the background. That includes the part of a migration that grows
// with the index. It works in short transactions, so writes and searches go on, and a restart loses nothing.
type upkeep struct {
	db  *DB
	log *slog.Logger

	lastFinal time.Time // when it last made a final segment
	migrating bool
	failing   bool
}

// wakeUpkeep has it look now, and not at its next tick.
func (db *DB) wakeUpkeep() {
	select {
	case db.changed <- struct{}{}:
	default:
	}
}

// awaitSegments keeps writes from running far ahead of the segments, which would make every search slow.
// It makes one itself if need be, since a guest has no upkeep.
func (db *DB) awaitSegments(ctx context.Context) error {
	isDue := func(have coverage) job {
		if have.waiting() >= mostWaiting {
			return finalJob
		}
		return noJob
	}
	// The first look does not wait for a segment that is in the making.
	have, err := db.readCoverage(ctx)
	if err == nil && isDue(have) != noJob {
		err = db.makeSegment(ctx, isDue)
	}
	return err
}

// calm is how long after a final segment a small one is made. Sooner, it would likely be replaced at once.
const calm = time.Second

func (u *upkeep) run(ctx context.Context) {
	ticker := time.NewTicker(calm / 2)
	defer ticker.Stop()
	for {
		select {
		case <-u.db.changed:
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		m := u.db.meta.Load()
		if m == nil { // whoever uses the index says why it is not ready
			continue
		}
		err := u.catchUp(ctx)
		// A failure that made another user of the index start over is that user's to report.
		if err != nil && !u.failing && ctx.Err() == nil && u.db.meta.Load() == m {
			u.log.Warn("cannot bring the index's segments up to date, so searches may be slow; still trying", "error", err)
		}
		u.failing = err != nil
	}
}

func (u *upkeep) catchUp(ctx context.Context) error {
	for {
		have, err := u.db.readCoverage(ctx)
		if err != nil {
			return err
		}
		if have.old > 0 {
			u.announce()
		}
		due := u.choose(have)
		if due == noJob && have.hasOldIndexes {
			return u.finishMigration(ctx)
		}
		if due == noJob {
			return nil
		}
		if err := u.db.makeSegment(ctx, u.choose); err != nil {
			return err
		}
		if due == finalJob {
			u.lastFinal = time.Now()
		}
	}
}

func (u *upkeep) choose(have coverage) job {
	switch {
	case have.newest-have.final >= segment.MaxEvents:
		return finalJob
	case have.waiting() >= smallSegment && time.Since(u.lastFinal) >= calm:
		return smallJob
	case have.old > 0:
		return oldJob
	}
	return noJob
}

func (u *upkeep) announce() {
	if !u.migrating {
		u.log.Info("migrating the index in the background; searches are complete meanwhile, but some are slow")
	}
	u.migrating = true
}

func (u *upkeep) finishMigration(ctx context.Context) error {
	drop := "DROP INDEX"
	if u.db.dialect.postgres { // else it would wait for the longest of anyone's queries, and all others for it
		drop = "DROP INDEX CONCURRENTLY"
	}
	if err := (session{u.db.writer, u.db.dialect}).dropOldIndexes(ctx, drop); err != nil {
		return err
	}
	u.log.Info("the index is migrated")
	return nil
}

// dropOldIndexes removes the B-trees that segments have replaced. Each costs a random write for each event.
func (s session) dropOldIndexes(ctx context.Context, drop string) error {
	names := []string{"resource", "violations"}
	for _, c := range columns {
		names = append(names, c.name)
	}
	// PostgreSQL keeps this one for dashboards that read the table. SQLite would write its pages again at each commit.
	if !s.dialect.postgres {
		names = append(names, "time")
	}
	for _, name := range names {
		if _, err := s.exec(ctx, sqlf(drop+" IF EXISTS events_"+name)); err != nil {
			return err
		}
	}
	_, err := s.exec(ctx, sqlf(`UPDATE slogtrail_coverage SET has_old_indexes = 0`))
	return err
}
