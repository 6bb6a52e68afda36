package admin

import (
	"bytes"
	"cmp"
	"context"
	"time"

	"github.com/slogtrail/slogtrail/internal/app/config"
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
	// Damaged says that batches were left out because they do not match their seals.
	Damaged bool
}

// Reindex adds to an index the events of an archive that it lacks, as far as
// the index's filter and retention allow. An empty dir or sink means the
// configuration's first archive or index.
func (a *Admin) Reindex(ctx context.Context, dir, sink string) (Reindexed, error) {
	for _, archive := range config.SinksOf[*config.Archive](a.Config) {
		dir = cmp.Or(dir, string(archive.Dir))
	}
	for s, index := range config.SinksOf[*config.Index](a.Config) {
		if dir != "" && (sink == "" || sink == s.Name) {
			result := Reindexed{Sink: s.Name, Dir: dir}
			err := a.withRoute(s.Name, func(route shipper.Route) error {
				return a.fillIndex(ctx, route, time.Duration(index.Retention), &result)
			})
			return result, err
		}
	}
	return Reindexed{}, Usagef("this needs an archive, and an index in the configuration")
}

// fillIndex writes the archive's events to the route in large batches, however small the archive's own are.
func (a *Admin) fillIndex(ctx context.Context, route shipper.Route, retention time.Duration, result *Reindexed) error {
	const batchBytes = 2 << 20
	var events []shipper.Event
	size := 0
	// A batch with no End does not move the index's position, which is the running shipper's.
	flush := func() error {
		err := route.Sink.Write(ctx, &shipper.Batch{Events: events})
		result.Events += len(events)
		events = events[:0]
		size = 0
		return err
	}
	damaged := func(err error) {
		result.Damaged = true
		a.Warn("left out: " + err.Error())
	}
	err := search.ReadArchive(ctx, result.Dir, damaged, func(lines []event.Line, stored time.Time) error {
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
	if err != nil {
		return err
	}
	return flush()
}

// copyEvent returns a line as a sink takes it. The JSON is copied, since the archive's reader reuses its buffer.
func copyEvent(l event.Line, stored time.Time) shipper.Event {
	return shipper.Event{
		JSON: bytes.Clone(l.JSON), ID: l.ID, Time: l.Time, Action: l.Action, Outcome: schema.Outcome(l.Outcome),
		Service: l.Service, WorkspaceID: l.WorkspaceID, RunID: l.RunID, Seq: l.Seq, Position: shipper.Position{Stored: stored},
	}
}
