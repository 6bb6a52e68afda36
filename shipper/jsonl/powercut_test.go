package jsonl

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"

	. "github.com/slogtrail/slogtrail/internal/testkit"
)

func TestWhatWriteAcceptedSurvivesAPowerCut(t *testing.T) {
	f := newFixture(t, Options{MaxFileBytes: 1000})
	f.disk.ForgetAtFailedSync()
	for round := range 6 {
		if round%2 == 1 { // also after a sync that failed once
			f.publish(f.run.Many(2)...)
			f.failFrom(round, syscall.EIO)
			_ = f.ship(2)
			f.disk.Fail(nil)
		}
		f.add(2)
		after := filepath.Join(f.disk.PowerCut(t, filepath.Dir(f.opts.Dir)), "archive")
		Equal(t, "lines", Archived(after), f.published())
		survivor := Must(Open(Options{Dir: after, Retention: -1}))
		Equal(t, "checkpoint", Must(survivor.Checkpoint(ctx)).Position.Seq, uint64(len(f.stream)))
		Check(t, survivor.Close())
	}
}

// The shipper binds the sink's name to the id before the first event, and refuses another one later.
func TestANewArchiveKeepsItsKeyAndIDThroughAPowerCut(t *testing.T) {
	f := newFixture(t, Options{})
	identity := Must(f.Checkpoint(ctx)).Identity
	keys := f.keys()
	f.cutPower()
	Equal(t, "public keys", f.keys(), keys)
	f.open()
	Equal(t, "identity", Must(f.Checkpoint(ctx)).Identity, identity)
	Equal(t, "signing key", f.key.Public(), keys[0])
}

func TestARotatedKeySurvivesAPowerCut(t *testing.T) {
	f := newFixture(t, Options{}).days(1)
	Check(t, f.Close())
	Check(t, RotateKey(false, f.opts))
	keys := f.keys()
	f.cutPower()
	f.open()
	f.days(1)
	Equal(t, "signing key", f.key.Public(), keys[1])
	wantFindings(t, f.verify(), true, "key_change "+seal1)
}

func TestTheResendFilterSurvivesAPowerCut(t *testing.T) {
	f := newFixture(t, Options{})
	for range 2 { // the second time it replaces a file
		f.add(2)
		f.restart()
	}
	saved := string(Must(os.ReadFile(f.file(resendFile.name))))
	f.cutPower()
	Equal(t, "the filter", string(Must(os.ReadFile(f.file(resendFile.name)))), saved)
}
