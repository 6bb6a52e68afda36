package jsonl

import (
	"encoding/json"
	"errors"
	"testing"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/verify"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/shipper"
)

func TestADayThatWasRestoredCanBePrunedAgain(t *testing.T) {
	for name, between := range map[string]func(*fixture){"at once": func(*fixture) {}, "after a restart": func(f *fixture) { f.days(1); f.restart() }} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, Options{}).days(3)
			data, seals := f.read(data1), f.read(seal1)
			cutoff := dayOne.Add(36 * time.Hour)
			Must(f.prune(cutoff, reasonRetention))
			between(f)
			f.edit(data1, appending(data))
			f.edit(seal1, appending(seals))
			wantFindings(t, f.verify(), true, "pruned")
			Equal(t, "pruned", Must(f.prune(cutoff, reasonRetention)).Files, []string{data1})
			wantFindings(t, f.verify(), true, "pruned")

			f.days(1)
			Must(f.prune(cutoff, reasonRetention))
			f.edit(data1, appending(data))
			f.edit(seal1, appending(seals))
			f.remove(data3, seal3) // the restored day does not cover for one that is gone
			Equal(t, "verified", f.verify().OK, false)
		})
	}
}

// announce puts a checkpoint in the stream, as the shipper's own handler does, and returns its event.
func (f *fixture) announce() string {
	Check(f.t, f.Announce(ctx))
	details := f.logged("audit.checkpoint", "details")
	event := NewRun().Next(func(e *schema.Event) {
		e.Action = "audit.checkpoint"
		Check(f.t, json.Unmarshal([]byte(details[len(details)-1]), &e.Details))
	})
	f.publish(event)
	Check(f.t, f.ship(1))
	return event
}

func TestACheckpointAfterARestoreFromAnOlderBackup(t *testing.T) {
	const restarted = "restarted " + seal1
	for name, c := range map[string]struct {
		catchUp func(*fixture)
		ok      bool
		want    []string
	}{
		"all is back":   {func(f *fixture) { Check(t, f.ship(100)) }, true, []string{restarted, "restarted"}},
		"in more seals": {func(f *fixture) { Check(t, f.ship(1)) }, true, []string{restarted, "restarted"}},
		"not back yet":  {func(*fixture) {}, false, []string{restarted, "missing"}},
		"a later gap":   {func(f *fixture) { Check(t, f.ship(100)); f.expire(2); Check(t, f.ship(1)) }, true, []string{restarted, "restarted"}},
		"a gap from before the backup": {func(f *fixture) {
			f.publish(sinkGap("archive", 2, 3))
			Check(t, f.ship(100))
		}, true, []string{restarted, "restarted"}},
		"a gap in a later stream": {func(f *fixture) {
			Check(t, f.ship(100))
			f.stream = nil
			Check(t, f.Write(ctx, &shipper.Batch{End: shipper.Position{Stored: f.now}}))
			f.expire(20)
			Check(t, f.ship(100))
		}, true, []string{restarted, "restarted"}},
		"the stream has lost some": {func(f *fixture) {
			f.stream[12].JSON = nil
			Check(t, f.ship(1)) // the gap is not archived yet
		}, false, []string{restarted, "missing", "incomplete"}},
		"a gap says so": {func(f *fixture) {
			f.stream[20].JSON = nil
			f.publish(sinkGap("archive", 21, 21))
			Check(t, f.ship(100))
		}, false, []string{restarted, "missing"}},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, Options{}).days(1)
			Check(t, f.Announce(ctx))
			kept := f.audit.String()
			restore := f.backUp()
			f.days(2)
			lost := f.announce()
			Check(t, f.Close())
			restore()
			f.open()
			Check(t, errors.Join(f.Rewound(ctx), f.Rewound(ctx)))
			c.catchUp(f)

			r := Must(verify.Archive(ctx, f.opts.Dir, verify.Options{Keys: f.keys(), Checkpoints: Must(verify.ParseCheckpoints([]byte(kept + lost)))}))
			wantFindings(t, r, c.ok, c.want...)
			Equal(t, "checkpoints found", r.Checkpoints, 1)
			Equal(t, "events", f.logged("audit.integrity", "details.reason"), []string{reasonChanged})
		})
	}
}
