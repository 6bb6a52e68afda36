package admin

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/event/catalog"
	"github.com/slogtrail/slogtrail/shipper/bucket"
	"github.com/slogtrail/slogtrail/shipper/jsonl"
)

// PruneRequest says what to remove.
type PruneRequest struct {
	// Before is the cutoff: what the stream stored earlier goes. If it is zero,
	// each sink's own retention gives the cutoff.
	Before time.Time
	// Sink names one archive or index. If it is empty, all are pruned.
	Sink   string
	DryRun bool
}

// Pruned is what a prune removed from one sink or, in a dry run, would remove.
type Pruned struct {
	Sink string
	// Before is the cutoff that applied. It is zero if that was left to a
	// retention which is off; nothing is then removed.
	Before time.Time
	// Archive is set for an archive, which loses whole files.
	Archive *jsonl.Pruned
	// Kept says what keeps the rest of a bucket's old objects.
	Kept string
	// Events counts what an index lost, and NoIndex says that it does not exist yet.
	Events  int64
	NoIndex bool
}

// Prune removes old events from archives and indexes, and puts each removal on
// record as an audit.prune event. It calls report after each sink. A sink that
// fails does not stop the others; the error names each.
func (a *Admin) Prune(ctx context.Context, r PruneRequest, report func(Pruned)) error {
	var faults []error
	found := false
	for i := range a.Config.Sinks {
		s := &a.Config.Sinks[i]
		if r.Sink != "" && r.Sink != s.Name {
			continue
		}
		var result Pruned
		var err error
		switch settings := s.Settings.(type) {
		case *config.Archive:
			result, err = a.pruneArchive(ctx, s, settings, r)
		case *config.Bucket:
			result, err = a.pruneBucket(ctx, s, settings, r)
		case *config.Index:
			result, err = a.pruneIndex(ctx, s, settings, r)
		default:
			continue
		}
		found = true
		if err != nil {
			faults = append(faults, fmt.Errorf("sink %q: %w", s.Name, err))
		} else {
			report(result)
		}
		if result.Kept != "" && !r.DryRun {
			faults = append(faults, fmt.Errorf("sink %q: old objects stay, since %s", s.Name, result.Kept))
		}
	}
	if !found {
		return Usagef("the configuration has no such archive or index")
	}
	return errors.Join(faults...)
}

// cutoff returns the time before which a sink with the given retention is pruned, or zero for never.
func (r PruneRequest) cutoff(retention config.Retention) time.Time {
	if !r.Before.IsZero() || retention < 0 {
		return r.Before
	}
	return time.Now().Add(-time.Duration(retention))
}

func (a *Admin) pruneArchive(ctx context.Context, s *config.Sink, archive *config.Archive, r PruneRequest) (Pruned, error) {
	result := Pruned{Sink: s.Name, Before: r.cutoff(archive.Retention)}
	if result.Before.IsZero() {
		return result, nil
	}
	files, err := jsonl.Expired(string(archive.Dir), result.Before)
	if err == nil && !r.DryRun && files.Files != nil {
		err = a.withOwnEvents(ctx, func(env config.Env) (err error) {
			files, err = jsonl.Prune(ctx, archive.Options(s, env), result.Before)
			return err
		})
	}
	result.Archive = &files
	return result, err
}

func (a *Admin) pruneBucket(ctx context.Context, s *config.Sink, archive *config.Bucket, r PruneRequest) (Pruned, error) {
	result := Pruned{Sink: s.Name, Before: r.cutoff(archive.Retention)}
	if result.Before.IsZero() {
		return result, nil
	}
	run := func(env config.Env, prune func(context.Context, bucket.Options, time.Time) (bucket.Pruned, error)) error {
		o, err := archive.Options(s, env)
		if err != nil {
			return err
		}
		objects, err := prune(ctx, o, result.Before)
		result.Archive = &jsonl.Pruned{Files: objects.Files, Bytes: objects.Bytes}
		result.Kept = objects.Kept
		return err
	}
	var err error
	if r.DryRun {
		err = run(config.Env{Log: a.Log}, bucket.Expired)
	} else {
		err = a.withOwnEvents(ctx, func(env config.Env) error { return run(env, bucket.Prune) })
	}
	return result, err
}

func (a *Admin) pruneIndex(ctx context.Context, s *config.Sink, index *config.Index, r PruneRequest) (Pruned, error) {
	result := Pruned{Sink: s.Name, Before: r.cutoff(index.Retention)}
	if result.Before.IsZero() {
		return result, nil
	}
	if _, err := os.Stat(string(index.Path)); index.URL == "" && errors.Is(err, os.ErrNotExist) {
		result.NoIndex = true // and opening would create it
		return result, nil
	}
	db, err := index.OpenDB(config.Env{BesideShipper: true})
	if err != nil {
		return result, err
	}
	defer db.Close()
	result.Events, err = db.Expired(ctx, result.Before)
	if err != nil || r.DryRun || result.Events == 0 {
		return result, err
	}
	err = a.withOwnEvents(ctx, func(env config.Env) (err error) {
		result.Events, err = db.Prune(ctx, result.Before)
		// Also after an error, since what was removed until then stays removed.
		details := event.Prune{Sink: s.Name, Before: result.Before, Events: result.Events, Reason: "manual"}
		env.Audit.InfoContext(ctx, "an index was pruned", catalog.Prune.Attr(details))
		return err
	})
	return result, err
}
