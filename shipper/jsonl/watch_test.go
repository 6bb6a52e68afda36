package jsonl

import (
	"context"
	"errors"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slogtrail/slogtrail/internal/fsutil"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/shipper"
)

// awaitPass returns the result of a pass that began after the call.
func (f *fixture) awaitPass() shipper.Verification {
	for range 2 {
		since := time.Now()
		Eventually(f.t, "a pass has ended", func() bool { return f.Verification().Time.After(since) })
	}
	return f.Verification()
}

func TestTheWatchReportsAFaultOnce(t *testing.T) {
	f := newFixture(t, Options{VerifyEvery: 5 * time.Millisecond}).days(3)
	Equal(t, "faults of a sound archive", f.awaitPass().Faults, 0)
	replace := func(text string) { // at one stroke, or a pass could see half a file
		Check(t, fsutil.WriteFile(fsutil.OS{}, f.file(data1), []byte(text), 0o600))
	}
	sound := f.read(data1)
	changed := strings.Replace(sound, "u-1", "u-2", 1)
	replace(changed)
	Contains(t, f.awaitPass().Problem, "altered", data1)
	f.days(1)
	f.awaitPass()

	f.opts.VerifyEvery = time.Hour
	f.restart()
	Equal(t, "faults before the first pass", f.Verification().Faults, 1)
	f.opts.VerifyEvery = 5 * time.Millisecond
	f.restart()
	Equal(t, "faults", f.awaitPass().Faults, 1)
	const event = `["verification_failed","` + data1 + `"]`
	Equal(t, "events", f.logged("audit.integrity", "details.[reason,file]"), []string{event})

	replace(sound)
	Equal(t, "faults after the repair", f.awaitPass().Faults, 0)
	replace(changed)
	f.awaitPass()
	Equal(t, "events", f.logged("audit.integrity", "details.[reason,file]"), []string{event, event})
}

// watchedByHand returns a fixture whose passes the test makes.
func watchedByHand(t *testing.T) *fixture {
	f := newFixture(t, Options{})
	f.loadWatchState()
	Equal(t, "a new archive is verified", f.verifyOnce(ctx), false)
	return f.days(2)
}

func TestTheWatchDoesNotRepeatTheWriter(t *testing.T) {
	f := watchedByHand(t)
	Check(t, os.Truncate(f.file(data2), 10))
	f.add(1)
	f.verifyOnce(ctx)
	f.verifyOnce(ctx)
	Equal(t, "faults", f.Verification().Faults, 1)
	Equal(t, "events", f.logged("audit.integrity", "details.reason"), []string{reasonTruncated})
}

func TestTheWatchNoticesThatTheEndIsGone(t *testing.T) {
	f := watchedByHand(t)
	f.remove(data2, seal2)
	f.verifyOnce(ctx)
	Contains(t, f.Verification().Problem, "missing")
}

func TestAnArchiveThatCannotBeReadIsNotIntact(t *testing.T) {
	f := watchedByHand(t)
	f.remove(data1)
	Check(t, os.Mkdir(f.file(data1), 0o700))
	f.verifyOnce(ctx)
	Check(t, errors.Join(f.Close(), RotateKey(false, f.opts)))
	f.open()
	f.loadWatchState()
	f.verifyOnce(ctx)
	Equal(t, "faults", f.Verification().Faults, 1)
	Contains(t, f.Verification().Problem, "cannot be read")
	Equal(t, "events", f.logged("audit.integrity", "details.reason"), []string{reasonVerification})
}

func TestGentleWorkTakesATenthOfTheTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		pace := gently(context.Background())
		for range 1000 {
			time.Sleep(time.Millisecond)
			pace(0)
		}
		Equal(t, "time taken", time.Since(began), 10*time.Second)
	})
}
