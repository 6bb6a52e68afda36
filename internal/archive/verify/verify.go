// Package verify checks an archive. To what package chain finds in the files, it
// adds what only the events can show: that runs are complete, and that the
// archive contains given checkpoints. It needs only the files, and changes nothing.
package verify

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"math"
	"os"
	"slices"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/chain"
	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/text/textfile"
)

// Options says what to hold the archive to.
type Options struct {
	// Keys are the trusted public keys. With none, only consistency is checked.
	Keys []string
	// Checkpoints must be in the chain.
	Checkpoints []event.Checkpoint
	// SettledBy, unless it is zero, leaves holes alone that are in batches sealed after
	// it. Their events, or the gap that explains them, may still be on the way.
	SettledBy time.Time
	// Progress hears of the bytes read from storage.
	Progress func(int)
}

// LoadOptions reads the files of trusted public keys, and those with checkpoints.
func LoadOptions(keyFiles, checkpointFiles []string) (o Options, err error) {
	o.Keys, err = seal.LoadPublicKeys(keyFiles...)
	if err != nil {
		return o, err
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
	const maxPasses = 4
	var earlier []chain.Finding
	for pass := 1; ; pass++ {
		before := listing(dir)
		report, err := Once(ctx, seal.Dir(dir), o)
		if err == nil && report.OK || pass == maxPasses || ctx.Err() != nil {
			return report, err
		}
		// A shipper that stopped or recovered meanwhile can make a sound archive look
		// faulty to one pass, but not in the same way to two.
		faults := report.Faults()
		if maps.Equal(before, listing(dir)) || pass > 1 && slices.Equal(faults, earlier) {
			return report, err
		}
		earlier = faults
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

// verifier is the state of one pass over an archive.
type verifier struct {
	Options
	report      *Report
	runs        runs
	jumps       jumps
	checkpoints checkpoints

	// A line is named by how many come before it in the whole archive.
	lines     int64
	fileEnds  []fileEnd
	unsettled int64     // the first line that was sealed after SettledBy
	began     time.Time // when the stream stored the first batch that is still here
}

// fileEnd is how many lines the archive has up to the end of one file.
type fileEnd struct {
	name  seal.Name
	lines int64
}

// Once is [Archive] in a single pass. That is enough for a bucket, whose objects do not change as a shipper works.
func Once(ctx context.Context, files seal.Files, o Options) (*Report, error) {
	report := &Report{OK: true, Status: "intact", KeyChecked: len(o.Keys) > 0, Findings: []chain.Finding{}, Sources: []Source{}}
	v := &verifier{Options: o, report: report, runs: newRuns(), checkpoints: newCheckpoints(o.Checkpoints), unsettled: math.MaxInt64}
	summary, err := chain.Read(ctx, files, chain.Options{Keys: o.Keys, Visit: v.visit, Report: report.add, Progress: o.Progress})
	if err != nil {
		return report, err
	}
	report.Files = summary.Files
	report.Archive = summary.Last.Archive
	report.Head = summary.Last.Hash
	v.judgeCheckpoints(&summary)
	v.judgeRuns(&summary)
	return report, nil
}

// visit takes the next record of the chain.
func (v *verifier) visit(e *chain.Entry) error {
	v.report.Records++
	v.checkpoints.match(e)
	switch {
	case e.Changed:
		v.report.NotJudged = "sealed lines were changed"
	case !e.Trusted:
		v.report.NotJudged = "some seals are not trusted"
	case e.Filtered:
		v.report.NotJudged = "the archive is filtered"
	}
	if !e.Trusted {
		return nil
	}
	if v.began.IsZero() && e.Lines > 0 {
		v.began = e.StreamTime
	}
	if !v.SettledBy.IsZero() && e.Time.After(v.SettledBy) {
		v.unsettled = min(v.unsettled, v.lines)
	}
	jump := v.jumps.note(e.Record, v.lines)
	if jump != nil && e.Lines == 0 {
		v.checkpoints.noteSkip(jump.to <= jump.from)
	}
	v.report.Resends += e.Resends
	for line := range bytes.Lines(e.Data) {
		v.readEvent(line, e.Record)
		v.report.Events++
		v.lines++
	}
	if n := len(v.fileEnds); n == 0 || v.fileEnds[n-1].name != e.Place.Name {
		v.fileEnds = append(v.fileEnds, fileEnd{name: e.Place.Name})
	}
	v.fileEnds[len(v.fileEnds)-1].lines = v.lines
	return nil
}

// prunedLines returns how many lines, from the first on, are in files that were pruned and yet are here.
func (v *verifier) prunedLines(p *seal.Pruned) (lines int64) {
	if p == nil {
		return 0
	}
	through := p.Last()
	for _, end := range v.fileEnds {
		if end.name.Compare(through) <= 0 {
			lines = end.lines
		}
	}
	return lines
}
