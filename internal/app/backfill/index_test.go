package backfill

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/slogtrail/slogtrail/internal/search"
	"github.com/slogtrail/slogtrail/internal/search/indexdb"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/jsonl"
)

var ctx = context.Background()

func TestARebuildOutlastsAnUnreadableArchiveAndARestart(t *testing.T) {
	dir := t.TempDir()
	mounted, away := filepath.Join(dir, "archive"), filepath.Join(dir, "away")
	quiet := slog.New(slog.DiscardHandler)
	e := Must(shipper.ParseEvent([]byte(NewRun().Next())))
	e.Position = shipper.Position{Seq: 1, Stored: time.Now()}
	archive := Must(jsonl.Open(jsonl.Options{Dir: away, Name: "archive", VerifyEvery: -1, Log: quiet, Audit: quiet}))
	Must(archive.Checkpoint(ctx))
	Check(t, errors.Join(archive.Write(ctx, &shipper.Batch{Events: []shipper.Event{e}, End: e.Position}), archive.Close()))

	var log Log
	open := func() *Index {
		db := Must(indexdb.Open(indexdb.Options{Path: filepath.Join(dir, "index.db")}))
		return NewIndex(db, IndexOptions{
			Route: shipper.Route{Name: "index", Sink: db}, Retention: -1, Marker: filepath.Join(dir, "rebuilding"),
			Archive: func() (search.Archive, error) { return search.Archive{Dir: mounted}, nil }, Log: slog.New(slog.NewTextHandler(&log, nil)),
		})
	}
	Check(t, os.WriteFile(mounted, nil, 0o600)) // it is there, but cannot be listed
	index := open()
	Must(index.Checkpoint(ctx))
	log.Await(t, "still trying")
	// After the shipper's first write, the index no longer looks empty.
	Check(t, errors.Join(index.Write(ctx, &shipper.Batch{End: e.Position}), index.Close()))

	Check(t, errors.Join(os.Remove(mounted), os.Rename(away, mounted)))
	index = open()
	defer index.Close()
	Eventually(t, "it is rebuilt", func() bool { return !index.IsRebuilding() })
	Equal(t, "the event", string(Must(index.Get(ctx, e.ID, search.Filter{}))), string(e.JSON))
}
