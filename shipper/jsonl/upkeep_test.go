package jsonl

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/archive/verify"
	. "github.com/slogtrail/slogtrail/internal/testkit"
)

func TestPruneRemovesWholeFilesOnRecord(t *testing.T) {
	for name, before := range map[string]func(*fixture){"beside the writer": func(*fixture) {}, "alone": func(f *fixture) { f.Close() }} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, Options{}).days(3)
			f.gzip(data1)
			before(f)
			within := f.stream[30].Position.Stored // the third file has older and newer events
			Equal(t, "would remove", Must(Expired(f.opts.Dir, within)).Files, []string{data1, data2})
			Equal(t, "removed", Must(Prune(ctx, f.opts, within)).Files, []string{data1, data2})
			Equal(t, "removed again", Must(Prune(ctx, f.opts, within)).Files, nil)
			Equal(t, "files", f.dataFiles(), []string{data3})
			Equal(t, "events", f.logged("audit.prune", "[details.files,details.through,details.reason]"), []string{`[2,"` + data2 + `","manual"]`})
			wantFindings(t, f.verify(), true, "pruned")

			f.restart()
			f.publish(string(f.stream[0].JSON)) // what is gone is not held, so its resend is archived
			f.days(1)
			Equal(t, "lines", len(Archived(f.opts.Dir)), 25)
			wantFindings(t, f.verify(), true, "pruned")
			f.remove(data3, seal3) // a prune explains no more than it names
			Equal(t, "verified", f.verify().OK, false)
		})
	}
}

func TestRetentionCanTakeEveryFile(t *testing.T) {
	f := newFixture(t, Options{}).days(2)
	f.opts.Retention = time.Hour
	f.restart()
	f.audit.Await(t, `"reason":"retention"`)
	Equal(t, "checkpoint", Must(f.Checkpoint(ctx)).Position.Seq, 24)
	Equal(t, "lines", Archived(f.opts.Dir), nil)
	wantFindings(t, f.verify(), true, "pruned")
}

func TestAPruneThatStopsHalfWayIsFinished(t *testing.T) {
	f := newFixture(t, Options{}).days(3)
	kept := map[string][]byte{}
	for _, name := range []string{seal1, data2, seal2} {
		kept[name] = Must(os.ReadFile(f.file(name)))
	}
	Must(f.prune(dayOne.Add(36*time.Hour), reasonManual))
	f.kill()
	for name, content := range kept {
		f.edit(name, appending(string(content)))
	}
	wantFindings(t, f.verify(), true, "pruned")
	f.open()
	Must(f.Checkpoint(ctx))
	Equal(t, "files", f.dataFiles(), []string{data3})
}

func TestPruneNeedsTheKeyAndAPastTime(t *testing.T) {
	f := newFixture(t, Options{}).days(2)
	_, err := Prune(ctx, f.opts, time.Now().Add(time.Hour))
	Fails(t, err, "future")
	stranger := f.opts
	stranger.KeyFile = filepath.Join(t.TempDir(), "other.key")
	Must(seal.NewKey(f.disk, stranger.KeyFile))
	_, err = Prune(ctx, stranger, time.Now())
	Fails(t, err, "not signed with this archive's key")
	Equal(t, "files", f.dataFiles(), []string{data1, data2})
}

func TestEitherKeyVerifiesAcrossARotation(t *testing.T) {
	f := newFixture(t, Options{}).days(1)
	Fails(t, RotateKey(false, f.opts), "locked")
	Check(t, f.Close())
	old := Must(os.ReadFile(f.opts.Dir + ".key"))
	Fails(t, RotateKey(true, f.opts), "not lost")
	Check(t, RotateKey(false, f.opts))
	f.open()
	f.days(1)
	Check(t, f.Close())
	Equal(t, "public keys", len(f.keys()), 2)
	for _, key := range f.keys() {
		wantFindings(t, Must(verify.Archive(ctx, f.opts.Dir, verify.Options{Keys: []string{key}})), true, "key_change "+seal1)
	}
	Check(t, os.WriteFile(f.opts.Dir+".key", old, 0o600))
	_, err := Open(f.opts)
	Fails(t, err, "not the one in")
}

func TestAnInterruptedRotationCanBeFinished(t *testing.T) {
	f := newFixture(t, Options{}).days(1)
	Check(t, f.Close())
	file := f.opts.Dir + ".key"
	old := Must(os.ReadFile(file))
	Check(t, RotateKey(false, f.opts))
	Check(t, os.Rename(file, file+".next")) // as before its last step
	Check(t, os.WriteFile(file, old, 0o600))
	_, err := Open(f.opts)
	Fails(t, err, "interrupted")
	Check(t, RotateKey(false, f.opts))
	f.open()
	f.days(1)
	wantFindings(t, f.verify(), true, "key_change "+seal1)
}

func TestALostKeyIsNeverReplacedInSilence(t *testing.T) {
	f := newFixture(t, Options{}).days(1)
	Check(t, f.Close())
	Check(t, os.Remove(f.opts.Dir+".key"))
	_, err := Open(f.opts)
	Fails(t, err, "is missing", "key rotate --lost")
	Fails(t, RotateKey(false, f.opts), "key rotate --lost")

	Check(t, RotateKey(true, f.opts))
	f.open()
	f.days(1)
	Equal(t, "events", f.logged("audit.integrity", "details.reason"), []string{reasonKeyLost})
	wantFindings(t, f.verify(), true, "key_change "+seal1)
	for _, key := range f.keys() { // anyone could claim a loss, so one key is not enough
		wantFindings(t, Must(verify.Archive(ctx, f.opts.Dir, verify.Options{Keys: []string{key}})), false, "key_change "+seal1, "other_key")
	}
}
