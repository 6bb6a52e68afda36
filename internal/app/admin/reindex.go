package admin

import (
	"bytes"
	"cmp"
	"context"
	"os"
	"time"

	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/search"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/shipper"
)

// Reindexed is the result of [Admin.Reindex].
type Reindexed struct {
	Sink, Dir string
	// Events counts those of the archive that the index now has, whether it had them before or not.
	Events int
	// KeyChecked is false when the seals were only checked for consistency.
	KeyChecked bool
}

// Reindex adds to an index the events of an archive that it lacks, as far as the
// index's filter and retention allow. An empty directory or sink means the
// configuration's first archive or index. An archive of the configuration is held
// to its own keys, unless others are given.
func (a *Admin) Reindex(ctx context.Context, from search.Archive, sink string) (Reindexed, error) {
	for _, archive := range config.SinksOf[*config.Archive](a.Config) {
		from.Dir = cmp.Or(from.Dir, string(archive.Dir))
		if from.Keys == nil && isSameDir(from.Dir, string(archive.Dir)) {
			from.Keys = seal.OwnKeys(string(archive.Key))
		}
	}
	for s, index := range config.SinksOf[*config.Index](a.Config) {
		if from.Dir != "" && (sink == "" || sink == s.Name) {
			result := Reindexed{Sink: s.Name, Dir: from.Dir, KeyChecked: from.Keys != nil}
			err := a.withRoute(s.Name, func(route shipper.Route) (err error) {
				result.Events, err = fillIndex(ctx, route, from, time.Duration(index.Retention))
				return err
			})
			return result, err
		}
	}
	return Reindexed{}, Usagef("this needs an archive, and an index in the configuration")
}

func isSameDir(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

// fillIndex writes the archive's events to the route in large batches, however small the archive's own are.
func fillIndex(ctx context.Context, route shipper.Route, from search.Archive, retention time.Duration) (written int, err error) {
	const batchBytes = 2 << 20
	var events []shipper.Event
	size := 0
	// A batch with no End does not move the index's position, which is the running shipper's.
	flush := func() error {
		err := route.Sink.Write(ctx, &shipper.Batch{Events: events})
		written += len(events)
		events = events[:0]
		size = 0
		return err
	}
	err = from.Read(ctx, func(lines []event.Line, stored time.Time) error {
		if retention >= 0 && time.Since(stored) >= retention {
			return nil
		}
		for _, line := range lines {
			e := copyEvent(line, stored)
			if route.Filter.Match(&e) {
				events = append(events, e)
				size += len(e.JSON)
			}
		}
		if size < batchBytes {
			return nil
		}
		return flush()
	})
	if err == nil {
		err = flush()
	}
	return written, err
}

// copyEvent returns a line as a sink takes it. The JSON is copied, since the archive's reader reuses its buffer.
func copyEvent(l event.Line, stored time.Time) shipper.Event {
	return shipper.Event{
		JSON: bytes.Clone(l.JSON), ID: l.ID, Time: l.Time, Action: l.Action, Outcome: schema.Outcome(l.Outcome),
		Service: l.Service, WorkspaceID: l.WorkspaceID, RunID: l.RunID, Seq: l.Seq, Position: shipper.Position{Stored: stored},
	}
}
