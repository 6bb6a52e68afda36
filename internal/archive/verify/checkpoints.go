package verify

import (
	"math"
	"slices"

	"github.com/slogtrail/slogtrail/internal/archive/chain"
	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/event"
)

// checkpoints is what the chain has shown about the given checkpoints.
//
// After a restore from a backup, the chain goes on from the backup's last record. A
// checkpoint of the part that was lost names a record that will never be here again.
// But the checkpoint is itself an event, which the stream stored after all that it
// covers. So if the archive has read the stream from the restart up to that event and
// missed nothing, all those events are back.
type checkpoints struct {
	found     map[recordID]bool // has an entry for each given checkpoint
	keys      map[string]bool   // of trusted records
	lastBatch uint64
	restarts  []*restart
}

type recordID struct {
	n    uint64
	hash string
}

// restart is a record of that kind, and how the archive has caught up since.
type restart struct {
	record uint64
	after  uint64 // the last batch before it; the chain that was lost may differ from there on
	// back has, by signature, the checkpoint events that were archived since, and how
	// far into the stream their batch reached.
	back     map[string]uint64
	position uint64 // in the stream, at the restart
	rewound  bool   // the stream has since used its numbers anew
	skipped  bool   // the archive has since passed over messages, so later events prove nothing
	firstGap uint64 // the lowest message that a gap has named since
}

func newCheckpoints(given []event.Checkpoint) checkpoints {
	c := checkpoints{found: map[recordID]bool{}, keys: map[string]bool{}}
	for _, checkpoint := range given {
		c.found[recordID{checkpoint.Record, checkpoint.Hash}] = false
	}
	return c
}

// match takes each record of the chain.
func (c *checkpoints) match(e *chain.Entry) {
	if len(c.found) == 0 {
		return
	}
	id := recordID{e.N, e.Hash}
	if _, given := c.found[id]; given {
		c.found[id] = true
	}
	if !e.Trusted {
		return
	}
	c.keys[e.Key] = true
	switch e.Kind {
	case seal.KindBatch:
		c.lastBatch = e.N
	case seal.KindRestart:
		c.restarts = append(c.restarts, &restart{
			record: e.N, after: c.lastBatch, position: e.StreamSeq,
			back: map[string]uint64{}, firstGap: math.MaxUint64,
		})
	}
}

// noteSkip says that the archive's position has moved without a batch of events.
func (c *checkpoints) noteSkip(backwards bool) {
	for _, r := range c.restarts {
		r.skipped = true
		r.rewound = r.rewound || backwards
	}
}

func (c *checkpoints) noteGap(gap event.Gap) {
	for _, r := range c.restarts {
		isFromBefore := gap.LastStreamSeq > 0 && gap.LastStreamSeq <= r.position
		if !isFromBefore && !r.rewound {
			r.firstGap = min(r.firstGap, gap.FirstStreamSeq)
		}
	}
}

// noteEvent takes an audit.checkpoint that the archive holds.
func (c *checkpoints) noteEvent(signature string, under *seal.Record) {
	for _, r := range c.restarts {
		if !r.skipped {
			r.back[signature] = under.StreamSeq
		}
	}
}

// judgeCheckpoints makes a finding of each given checkpoint that the chain does not contain.
func (v *verifier) judgeCheckpoints(s *chain.Summary) {
	ours := 0
	for _, c := range v.Checkpoints {
		if c.ArchiveID == s.Last.Archive { // a SIEM has those of every archive
			ours++
			v.judgeCheckpoint(c, s)
		}
	}
	if ours == 0 && len(v.Checkpoints) > 0 {
		v.report.addf(chain.Missing, "the checkpoint is of the archive %s, which this is not", v.Checkpoints[0].ArchiveID)
	}
}

func (v *verifier) judgeCheckpoint(c event.Checkpoint, s *chain.Summary) {
	report := v.report
	found := v.checkpoints.found[recordID{c.Record, c.Hash}]
	trusted := v.checkpoints.keys[c.PublicKey]
	restart, isBack := v.checkpoints.restartBefore(c)
	switch {
	case !seal.CheckpointSigned(c):
		report.addf(chain.Altered, "the signature of the checkpoint at record %d does not match", c.Record)
	case found && trusted:
		report.Checkpoints++
	case found:
		report.addf(chain.OtherKey, "the checkpoint at record %d is signed by another key", c.Record)
	case isBack && (trusted || slices.Contains(v.Keys, c.PublicKey)):
		report.addf(chain.Restarted, "the checkpoint at record %d is of the end that the archive lost before it restarted at record %d; "+
			"the events up to the checkpoint were archived again from the stream", c.Record, restart)
	case s.Pruned != nil && c.Record <= s.Pruned.Record:
		report.addf(chain.Pruned, "the checkpoint at record %d lies in what was pruned on record, and proves nothing about the rest", c.Record)
	case restart > 0:
		report.addf(chain.Missing, "the checkpoint at record %d is of the end that the archive lost before it restarted at record %d; "+
			"nothing shows that all its events came back from the stream", c.Record, restart)
	case c.Record > s.Last.N:
		report.addf(chain.Missing, "the checkpoint is at record %d, but the archive ends at %d: the last file or its end is gone", c.Record, s.Last.N)
	default:
		report.addf(chain.Altered, "the archive does not have the record %d that the checkpoint names: its end was removed or replaced", c.Record)
	}
}

// restartBefore returns the record of a restart that could have cut the checkpoint off, or 0,
// and whether the archive has since got back all events up to the checkpoint.
func (c *checkpoints) restartBefore(checkpoint event.Checkpoint) (record uint64, isBack bool) {
	for _, r := range c.restarts {
		if r.after >= checkpoint.Record {
			break
		}
		record = r.record
		if reached, ok := r.back[checkpoint.Signature]; ok && reached < r.firstGap {
			return record, true
		}
	}
	return record, false
}
