// Package verify checks an archive against its seals. It needs only the
// directory, reads each file as a stream, and changes nothing.
package verify

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/fsutil"
	"github.com/slogtrail/slogtrail/internal/text/textfile"
)

// Options says what to hold the archive to.
type Options struct {
	// Keys are the trusted public keys. With none, only consistency is checked.
	Keys []string
	// Checkpoints must be in the chain.
	Checkpoints []event.Checkpoint
	// Progress hears of the bytes read from disk.
	Progress func(int)
}

// LoadOptions reads the files of trusted public keys, and those with checkpoints.
func LoadOptions(keyFiles, checkpointFiles []string) (o Options, err error) {
	for _, file := range keyFiles {
		keys, err := seal.LoadPublicKeys(file)
		if err != nil {
			return o, err
		}
		o.Keys = append(o.Keys, keys...)
	}
	for _, file := range checkpointFiles {
		text, err := textfile.Read(file)
		if err != nil {
			return o, err
		}
		found, err := ParseCheckpoints(text)
		if err != nil {
			return o, fmt.Errorf("%s: %w", file, err)
		}
		o.Checkpoints = append(o.Checkpoints, found...)
	}
	return o, nil
}

// Archive verifies dir. Its error is for what kept it from looking.
func Archive(ctx context.Context, dir string, o Options) (*Report, error) {
	for attempt := 1; ; attempt++ {
		before := listing(dir)
		v := &verifier{
			Options: o, dir: dir, runs: map[string]*run{}, buf: make([]byte, 256<<10), keys: map[string]bool{},
			report: &Report{OK: true, Status: "intact", KeyChecked: o.Keys != nil, Findings: []Finding{}, Sources: []Source{}},
		}
		err := v.checkAll(ctx)
		// A shipper that stopped, recovered or pruned meanwhile can make a sound
		// archive look faulty to one pass.
		if err == nil && v.report.OK || attempt == 4 || ctx.Err() != nil || !v.changedDuringPass(before, listing(dir)) {
			return v.report, err
		}
	}
}

// listing returns the size of each of the archive's files.
func listing(dir string) map[string]int64 {
	sizes := map[string]int64{}
	entries, _ := os.ReadDir(dir) // the pass itself reports it
	for _, e := range entries {
		if _, ours := seal.ParseName(e.Name()); ours {
			if info, err := e.Info(); err == nil {
				sizes[e.Name()] = info.Size()
			}
		}
	}
	return sizes
}

// changedDuringPass reports whether the directory changed during the pass in a way that could explain its faults.
func (v *verifier) changedDuringPass(before, after map[string]int64) bool {
	for file := range before {
		if _, still := after[file]; !still {
			return true
		}
	}
	return !maps.Equal(before, after) && (v.sawUnsealed || v.report.Status == Missing)
}

// verifier is the state of one pass over an archive.
type verifier struct {
	Options
	dir    string
	report *Report
	buf    []byte

	first, last seal.Record
	lastName    seal.Name
	began       time.Time // when the stream stored the first batch that is still here
	pruned      *seal.Pruned
	keys        map[string]bool // that the chain vouches for
	span        []string        // the keys since the last change that no key endorsed
	unsealed    []unsealedRange
	abandoned   []seal.Extent
	gone        []seal.Name // data files that have seals but do not exist
	sawUnsealed bool
	found       map[int]bool // checkpoints

	runs     map[string]*run
	lastRun  *run
	sinkGaps []time.Time
	partial  []byte
}

// checkAll makes one pass: file by file, and then what can be judged only at the end.
func (v *verifier) checkAll(ctx context.Context) error {
	wasLive := fsutil.IsLocked(filepath.Join(v.dir, seal.LockFile))
	names, err := seal.List(v.dir)
	if errors.Is(err, os.ErrNotExist) {
		v.addf(Missing, "", "there is no archive at %s", v.dir)
		return nil
	}
	if err != nil {
		return err
	}
	for _, name := range names {
		if err := v.checkPair(ctx, name); err != nil {
			return fmt.Errorf("%s: %w", name.Data(), err)
		}
	}
	v.report.Files = len(names)
	v.report.Archive = v.last.Archive
	v.report.Head = v.last.Hash
	v.checkUnsealed(wasLive && fsutil.IsLocked(filepath.Join(v.dir, seal.LockFile)))
	if v.last.N == 0 {
		v.addf(Missing, "", "%s has no seals, so nothing in it can be verified", v.dir)
	}
	v.checkBeginning()
	v.endSpan()
	v.checkCheckpoints()
	v.judgeRuns()
	return v.checkOtherFiles()
}

// checkOtherFiles looks for what a pattern such as *.jsonl would read along with the archive.
func (v *verifier) checkOtherFiles() error {
	entries, err := os.ReadDir(v.dir)
	for _, e := range entries {
		plain, zipped := strings.CutSuffix(e.Name(), ".gz")
		if _, ours := seal.ParseName(e.Name()); !ours && strings.HasSuffix(plain, ".jsonl") && !strings.HasPrefix(plain, ".") {
			v.addf(Unsealed, e.Name(), "no seal covers this file")
		} else if ours && zipped && slices.ContainsFunc(entries, func(o os.DirEntry) bool { return o.Name() == plain }) {
			v.compareGzipped(plain)
		}
	}
	return err
}
