package admin

import (
	"bytes"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/chain"
	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/archive/verify"
	"github.com/slogtrail/slogtrail/internal/search"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
)

func (f *fixture) prune(r PruneRequest) map[string]Pruned {
	f.t.Helper()
	results := map[string]Pruned{}
	Check(f.t, f.Prune(ctx, r, func(p Pruned) { results[p.Sink] = p }))
	return results
}

func (f *fixture) awaitPrunesOnRecord(sinks ...string) {
	f.t.Helper()
	Eventually(f.t, "the prunes are on record", func() bool {
		return slices.Equal(Pluck(Where(Archived(f.archiveDir()), "action", "audit.prune"), "details.sink"), sinks)
	})
}

func TestADryRunGoesByEachSinksRetentionAndCreatesNothing(t *testing.T) {
	f := newFixture(t, `[{name: kept, type: jsonl, retention: off}, {name: week, type: index, retention: 7d},
  {name: usual, type: index}, {name: console, type: stdout}]`)
	results := f.prune(PruneRequest{DryRun: true})
	Equal(t, "sinks", slices.Sorted(maps.Keys(results)), []string{"kept", "usual", "week"})
	Equal(t, "with retention off", results["kept"], Pruned{Sink: "kept"})
	const day = 24 * time.Hour
	for sink, age := range map[string]time.Duration{"week": 7 * day, "usual": 90 * day} {
		Equal(t, "cutoff of "+sink, time.Since(results[sink].Before).Round(time.Hour), age)
		Equal(t, "no index yet", results[sink].NoIndex, true)
	}
	_, err := os.Stat(string(f.Config.Data))
	Equal(t, "no data directory was made", errors.Is(err, os.ErrNotExist), true)
	wantUsageError(t, f.Prune(ctx, PruneRequest{Sink: "console", DryRun: true}, nil), "no such archive or index")
}

func TestPruneBesideARunningShipper(t *testing.T) {
	f := newFixture(t, "").start()
	old := f.ship(f.run.Many(3)...)
	cutoff := time.Now()
	recent := f.ship(f.run.Many(2)...)

	planned := f.prune(PruneRequest{Before: cutoff, Sink: "index", DryRun: true})
	Equal(t, "indexed after a dry run", f.indexed(), append(old, recent...))
	Equal(t, "what the dry run promised", f.prune(PruneRequest{Before: cutoff, Sink: "index"}), planned)
	Equal(t, "indexed", f.indexed(), recent)
	f.awaitPrunesOnRecord("index")
	Equal(t, "the archive was not asked for", len(Where(Archived(f.archiveDir()), "service", "api")), 5)
}

func TestAPruneWithoutAShipperIsRecordedByTheNext(t *testing.T) {
	f := newFixture(t, "").start()
	f.ship(f.run.Many(3)...)
	f.stop()
	results := f.prune(PruneRequest{Before: time.Now(), Sink: "archive"})
	Equal(t, "files were removed", len(results["archive"].Archive.Files) > 0, true)
	Equal(t, "archived", Archived(f.archiveDir()), nil)
	Contains(t, f.warnings.String(), "waits in the data directory")
	f.start().awaitPrunesOnRecord("archive")
}

func TestASinkThatCannotBePrunedStopsNoOther(t *testing.T) {
	f := newFixture(t, "[{name: absent, type: jsonl}, {name: index, type: index}]")
	var reported []string
	err := f.Prune(ctx, PruneRequest{Before: time.Now()}, func(p Pruned) { reported = append(reported, p.Sink) })
	Fails(t, err, `sink "absent"`)
	Equal(t, "reported", reported, []string{"index"})
}

// sound returns an archive that must give no cause for doubt.
func sound(t *testing.T, dir string) search.Archive {
	return search.Archive{Dir: dir, Doubt: func(f chain.Finding) { t.Error(f) }}
}

func TestReindexKeepsToTheIndexsFilterAndRetention(t *testing.T) {
	f := newFixture(t, `[{name: archive, type: jsonl}, {name: index, type: index, filter: {services: [api], outcomes: [denied]}},
  {name: brief, type: index, retention: 1ms}]`).start()
	denied := f.run.Many(2, func(e *schema.Event) { e.Outcome = schema.Denied })
	f.ship(f.run.Next(), denied[0], f.run.Next(), denied[1])
	f.prune(PruneRequest{Before: time.Now(), Sink: "index"})
	Equal(t, "indexed after the prune", f.indexed(), nil)

	for range 2 { // it is safe to repeat
		Equal(t, "result", Must(f.Reindex(ctx, sound(t, ""), "")), Reindexed{Sink: "index", Dir: f.archiveDir(), Events: 2, KeyChecked: true})
		Equal(t, "indexed", f.indexed(), denied)
	}
	f.stop() // so that the archive's newest batch is older than the retention
	Equal(t, "events within a retention that has passed", Must(f.Reindex(ctx, sound(t, ""), "brief")).Events, 0)
	_, err := f.Reindex(ctx, sound(t, ""), "archive")
	wantUsageError(t, err, "an index in the configuration")
}

func TestADamagedBatchIsLeftOutAndReported(t *testing.T) {
	f := newFixture(t, "[{name: archive, type: jsonl}, {name: index, type: index, filter: {services: [api]}}]").start()
	Eventually(t, "the shipper's start has a batch of its own", func() bool { return len(Archived(f.archiveDir())) > 0 })
	f.ship(f.run.Next(Msg("genuine")))
	intact := f.ship(f.run.Many(2)...)
	f.stop()
	for _, file := range Must(filepath.Glob(filepath.Join(f.archiveDir(), "*.jsonl"))) {
		Check(t, os.WriteFile(file, bytes.Replace(Must(os.ReadFile(file)), []byte("genuine"), []byte("altered"), 1), 0o600))
	}

	var doubts []string
	archive := search.Archive{Dir: f.archiveDir(), Doubt: func(f chain.Finding) { doubts = append(doubts, f.Message) }}
	want := []string{"the lines do not match their seal", "events left out because their batch does not match its seal: 1"}
	Equal(t, "indexed", Must(f.Reindex(ctx, archive, "")).Events, 2)
	Equal(t, "doubts", doubts, want)

	doubts = nil
	found, _ := find(t, ArchiveFinder{archive}, 0)
	Equal(t, "found", found, intact)
	Equal(t, "doubts", doubts, want)
}

func TestRotateKeysMovesArchivesThatShareAKeyTogether(t *testing.T) {
	f := newFixture(t, "[{name: archive, type: jsonl}, {name: copy, type: jsonl}]").start()
	f.ship(f.run.Next())
	_, err := f.RotateKeys(ctx, false)
	Fails(t, err, "stop the shipper first")
	f.stop()

	Equal(t, "key files", Must(f.RotateKeys(ctx, false)), []string{f.Config.InData("archive.key")})
	keys := Must(seal.LoadPublicKeys(f.Config.InData("archive.pub")))
	Equal(t, "public keys", len(keys), 2)
	for _, name := range f.Config.SinkNames() {
		report := Must(verify.Archive(ctx, f.Config.InData(name), verify.Options{Keys: keys[1:]}))
		Equal(t, name+" under the new key", report.Status, "intact")
	}

	_, err = newFixture(t, "[{name: index, type: index}]").RotateKeys(ctx, false)
	wantUsageError(t, err, "no archive")
}
