package verify

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/archive/seqset"
	"github.com/slogtrail/slogtrail/internal/event"
)

// jump is a batch across which the archive's position in the stream did not move by
// just its events. Only there can the sink have missed messages, so jumps are what
// ties a gap, which names messages, to holes, which lie between lines.
type jump struct {
	from, to           uint64 // the position before the batch, and after
	firstLine, endLine int64  // the batch's lines, without endLine
	passed             uint64 // messages that are neither a line nor a resend

	lost      seqset.Set // the messages that gaps name
	unbounded bool       // a gap says that the stream lost an unknown number here
	noticed   time.Time  // of the latest gap
}

// jumps is those of an archive, in order.
type jumps struct {
	all      []*jump
	position uint64
}

// note takes each trusted record, and how many lines come before it. It returns the record's jump, or nil.
func (js *jumps) note(r *seal.Record, line int64) *jump {
	from := js.position
	js.position = r.StreamSeq
	expected := from + uint64(r.Lines) + uint64(max(r.Resends, 0)) //nolint:gosec // neither is negative
	// A batch with nothing in it that stays at its number has moved to another message of that number.
	inStep := r.StreamSeq == expected && expected > from
	if r.Kind != seal.KindBatch || inStep || r.Filtered && r.StreamSeq > from {
		return nil
	}
	j := &jump{from: from, to: r.StreamSeq, firstLine: line, endLine: line + r.Lines}
	j.passed = r.StreamSeq - min(expected, r.StreamSeq)
	js.all = append(js.all, j)
	return j
}

// explain ties a gap of the sink to its jumps. It looks from the latest back, because a gap
// is archived after them, and a stream that is made anew uses the same numbers again.
func (js *jumps) explain(gap event.Gap, at time.Time) {
	switch gap.Reason {
	case event.GapRecreated:
		js.explainUncounted(at, func(j *jump) bool { return gap.FirstStreamSeq == j.from+1 })
	case event.GapLostTail:
		js.explainUncounted(at, func(j *jump) bool { return gap.LastStreamSeq == j.from })
	default:
		js.explainRange(gap, at)
	}
}

func (js *jumps) explainUncounted(at time.Time, isMeant func(*jump) bool) {
	for _, j := range slices.Backward(js.all) {
		if isMeant(j) {
			j.unbounded, j.noticed = true, at
			return
		}
	}
}

func (js *jumps) explainRange(gap event.Gap, at time.Time) {
	first, last := gap.FirstStreamSeq, gap.LastStreamSeq
	if first == 0 || last < first {
		return
	}
	left := cmp.Or(gap.Count, last-first+1)
	for _, j := range slices.Backward(js.all) {
		low, high := max(first, j.from+1), min(last, j.to)
		if low <= high {
			n := min(left, high-low+1)
			j.lost.Add(low, low+n-1)
			j.noticed = at
			left -= n
			last = low - 1
		}
		if left == 0 || last < first {
			return
		}
	}
}

// allowance is how many events that are missing across a jump its gaps can still explain.
type allowance struct {
	*jump
	left uint64
}

func (js *jumps) allowances() (all []allowance) {
	for _, j := range js.all {
		switch {
		case j.unbounded:
			all = append(all, allowance{j, math.MaxUint64})
		case j.lost.Len() > 0:
			all = append(all, allowance{j, min(j.lost.Len(), j.passed)})
		}
	}
	return all
}

// spend explains as much of a hole as it can, if the hole lies across the jump.
func (a *allowance) spend(h *hole) {
	across := min(h.lineBefore, h.lineAfter) < a.endLine && max(h.lineBefore, h.lineAfter) >= a.firstLine
	// The first events of a run have no line before them, but cannot have been lost before the run began.
	if !across || h.lineBefore == noLine && h.run.started().After(a.noticed) {
		return
	}
	n := min(a.left, h.unexplained)
	a.left -= n
	h.unexplained -= n
}
