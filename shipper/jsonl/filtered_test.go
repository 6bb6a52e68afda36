package jsonl

import (
	"strings"
	"syscall"
	"testing"
	"time"

	. "github.com/slogtrail/slogtrail/internal/testkit"
)

// idle has the filter hide a few batches on each of some days.
func (f *fixture) idle(days int) {
	for range days {
		f.passOver(10)
		Check(f.t, f.ship(2))
		f.now = f.now.Add(24 * time.Hour)
	}
}

func TestAFilteredArchiveSealsEmptyBatchesOnceADay(t *testing.T) {
	f := newFixture(t, Options{Filtered: true})
	f.add(1)
	f.idle(4)
	Equal(t, "records", Pluck(f.records(), "[file,lines]"), []string{
		`["` + data1 + `",1]`, `["` + data2 + `",0]`, `["` + data3 + `",0]`, `["audit-2025-03-04.jsonl",0]`,
	})
	Equal(t, "pruned", Must(f.prune(dayOne.Add(30*time.Hour), reasonRetention)).Files, []string{data1, data2})
	wantFindings(t, f.verify(), true, "pruned")
	f.restart()
	Equal(t, "position", Must(f.Checkpoint(ctx)).Position, f.stream[40].Position)
}

// Else the stream's retention would overtake a quiet archive, which would record a gap though it missed nothing.
func TestAFilteredArchiveKeepsItsPosition(t *testing.T) {
	for name, c := range map[string]struct {
		between func(*fixture)
		seq     uint64
	}{
		"restarted":        {(*fixture).restart, 11},
		"the power is cut": {func(f *fixture) { f.cutPower(); f.open() }, 11},
		"key is rotated":   {func(f *fixture) { f.Close(); Check(t, RotateKey(false, f.opts)); f.open() }, 11},
		"events follow":    {func(f *fixture) { f.add(2); f.restart() }, 13},
		"it is forged": {func(f *fixture) {
			f.edit(positionFile.name, strings.NewReplacer(`"seq":11`, `"seq":99`).Replace)
			f.restart()
		}, 1},
		"its file cannot be written": {func(f *fixture) {
			f.disk.Before(func(_, path string) error {
				if path == f.file(positionFile.name) {
					return syscall.EPERM
				}
				return nil
			})
			f.now = dayOne.Add(time.Hour)
			f.idle(1)
			f.restart()
		}, 21},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, Options{Filtered: true})
			f.add(1)
			f.idle(1)
			c.between(f)
			Equal(t, "position", Must(f.Checkpoint(ctx)).Position, f.stream[c.seq-1].Position)
		})
	}
}
