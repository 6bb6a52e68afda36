package jsonl

import (
	"errors"
	"os"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"
	"testing"
	"time"

	. "github.com/slogtrail/slogtrail/internal/testkit"
)

// refuse makes one kind of call fail for the named files, or for all if none is named.
func (f *fixture) refuse(op string, names ...string) {
	f.disk.Before(func(called, path string) error {
		if called == op && (names == nil || slices.Contains(names, filepath.Base(path))) {
			return &os.PathError{Op: op, Path: path, Err: syscall.EPERM}
		}
		return nil
	})
}

func TestAFileThatCannotBeRemovedStopsNothing(t *testing.T) {
	for name, c := range map[string]struct{ stuck, removed []string }{
		"the first":      {[]string{data1}, []string{data2}},
		"the last":       {[]string{data2}, []string{data1}},
		"only its seals": {[]string{seal1}, []string{data2}},
		"every file":     {nil, nil},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, Options{}).days(3)
			f.refuse("remove", c.stuck...)
			cutoff := dayOne.Add(36 * time.Hour)
			p, err := f.prune(cutoff, reasonRetention)
			Fails(t, err, "cannot be removed", "not permitted")
			Equal(t, "removed", p.Files, c.removed)
			Equal(t, "removals on record", len(f.logged("audit.prune", "details.files")), len(c.removed))
			for range 3 {
				_, err = f.prune(cutoff, reasonRetention)
				Fails(t, err, "cannot be removed")
			}
			Equal(t, "events", f.logged("audit.integrity", "details.reason"), []string{reasonNotRemoved})

			f.restart() // with the prune as the last record
			f.days(1)
			Equal(t, "prune records", len(Where(f.records(), "kind", "prune")), 1)
			wantFindings(t, f.verify(), true, "pruned")

			f.disk.Before(nil)
			Must(f.prune(cutoff, reasonRetention))
			Equal(t, "lines", Archived(f.opts.Dir), f.published()[24:])
			wantFindings(t, f.verify(), true, "pruned")
		})
	}
}

func TestALastFileThatIsLockedIsLeft(t *testing.T) {
	f := newFixture(t, Options{})
	f.add(2)
	f.refuse("open", data1, seal1)
	f.restart()
	f.add(1)
	Equal(t, "files", f.dataFiles(), []string{data1, "audit-2025-03-01_001.jsonl"})
	wantFindings(t, f.verify(), true)
}

func TestAnAllowedGroupIsNoFault(t *testing.T) {
	ours, other := strconv.Itoa(os.Getegid()), strconv.Itoa(os.Getegid()+1)
	for name, c := range map[string]struct {
		group  string
		adds   os.FileMode
		faults uint64
	}{
		"none is allowed":    {"", 0o060, 3},
		"its number":         {ours, 0o060, 0},
		"its name":           {Must(user.LookupGroupId(ours)).Name, 0o060, 0},
		"another is allowed": {other, 0o060, 3},
		"the world too":      {ours, 0o066, 3},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, Options{AllowGroup: c.group})
			f.add(1)
			for _, path := range append(Must(filepath.Glob(f.opts.Dir+"*")), Must(filepath.Glob(f.file("*")))...) {
				Check(t, errors.Join(os.Chown(path, -1, os.Getegid()), os.Chmod(path, Must(os.Stat(path)).Mode()|c.adds)))
			}
			f.restart()
			Equal(t, "faults", f.Faults(), c.faults)
		})
	}
	_, err := Open(Options{Dir: t.TempDir(), AllowGroup: "no such group"})
	Fails(t, err, `no group "no such group"`)
}
