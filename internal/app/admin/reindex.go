package admin

import (
	"context"
	"time"

	"github.com/slogtrail/slogtrail/internal/app/backfill"
	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/internal/search"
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
	from, err := a.resolve(from)
	if err != nil {
		return Reindexed{}, err
	}
	for s, index := range config.SinksOf[*config.Index](a.Config) {
		if from.Dir != "" && (sink == "" || sink == s.Name) {
			result := Reindexed{Sink: s.Name, Dir: from.Dir, KeyChecked: from.Keys != nil}
			err := a.withRoute(s.Name, func(route shipper.Route) (err error) {
				result.Events, err = backfill.Send(ctx, route, from, backfill.Retained(time.Duration(index.Retention)))
				return err
			})
			return result, err
		}
	}
	return Reindexed{}, Usagef("this needs an archive, and an index in the configuration")
}

// resolve fills in what the configuration knows of an archive: how to reach it and, unless others are given, its keys.
func (a *Admin) resolve(from search.Archive) (search.Archive, error) {
	find := a.Config.FirstArchive
	if from.Dir != "" {
		find = func() (search.Archive, error) { return a.Config.ArchiveAt(from.Dir) }
	}
	known, err := find()
	from.Dir, from.Bucket = known.Dir, known.Bucket
	if from.Keys == nil {
		from.Keys = known.Keys
	}
	return from, Usage(err)
}
