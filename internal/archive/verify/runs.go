package verify

import (
	"bytes"
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/oklog/ulid/v2"
	"github.com/tidwall/gjson"

	"github.com/slogtrail/slogtrail/internal/archive/seqset"
	"github.com/slogtrail/slogtrail/internal/event"
)

// run is what the archive holds of one run. Package event has the rules for seq, holes and gaps.
type run struct {
	id, service, replica string
	seen                 seqset.Set
	explained            seqset.Set // by the gaps of producers

	explainedBelow uint64 // the gaps of the sink explain the holes below this seq
	sinkGaps       int    // how many of the verifier's have been applied to this run
}

// readEvents takes sealed data in pieces of any size.
func (v *verifier) readEvents(data []byte) {
	const longest = 64 << 20 // the most that NATS can carry
	for len(data) > 0 {
		end := bytes.IndexByte(data, '\n')
		if end < 0 {
			if len(v.partial) < longest {
				v.partial = append(v.partial, data...)
			}
			return
		}
		line := data[:end]
		if len(v.partial) > 0 {
			line = append(v.partial, line...)
			v.partial = line[:0]
		}
		v.readEvent(line)
		data = data[end+1:]
	}
}

// readEvent notes an event's seq under its run, and what it explains if it is a gap.
func (v *verifier) readEvent(line []byte) {
	id, seq, ok := quickKeys(line)
	if !ok {
		parsed := gjson.ParseBytes(line)
		id = []byte(parsed.Get("runId").Str)
		seq = event.WholeNumber(parsed.Get("seq"))
		if parsed.Get("action").Str == event.ActionGap {
			v.readGap(parsed)
		}
	}
	if len(id) == 0 || seq == 0 {
		return
	}
	r := v.lastRun
	if r == nil || r.id != string(id) {
		r = v.runOf(id)
		v.lastRun = r
	}
	if r.seen == nil {
		r.service = gjson.GetBytes(line, "service").Str
		r.replica = gjson.GetBytes(line, "replicaId").Str
	}
	r.seen.Add(seq, seq)
	v.applySinkGaps(r, seq)
}

// applySinkGaps lets the sink's gaps since the run's previous event explain its holes below a seq.
func (v *verifier) applySinkGaps(r *run, below uint64) {
	if slices.ContainsFunc(v.sinkGaps[r.sinkGaps:], func(t time.Time) bool { return t.After(r.started()) }) {
		r.explainedBelow = max(r.explainedBelow, below)
	}
	r.sinkGaps = len(v.sinkGaps)
}

// quickKeys reads runId and seq where the handler puts them: before the first
// nested object. It declines gap events, and lines laid out in any other way.
func quickKeys(line []byte) (id []byte, seq uint64, ok bool) {
	const runKey, seqKey = `,"runId":"`, `","seq":`
	if len(line) == 0 {
		return nil, 0, false
	}
	// The head ends in ,"runId":"ID","seq":DIGITS and is read from its end.
	head, ok := bytes.CutSuffix(line[:1+max(bytes.IndexByte(line[1:], '{'), 0)], []byte(`,"subject":`))
	digits := len(head)
	for digits > 0 && head[digits-1] >= '0' && head[digits-1] <= '9' {
		digits--
	}
	start := digits - len(seqKey) - ulid.EncodedSize
	if !ok || len(head)-digits > 18 || start < len(runKey) || string(head[start-len(runKey):start]) != runKey ||
		string(head[digits-len(seqKey):digits]) != seqKey || bytes.Contains(head, []byte(`.gap"`)) {
		return nil, 0, false
	}
	for _, c := range head[digits:] {
		seq = seq*10 + uint64(c-'0')
	}
	return head[start : start+ulid.EncodedSize], seq, true
}

func (v *verifier) runOf(id []byte) *run {
	r := v.runs[string(id)]
	if r == nil {
		r = &run{id: string(id)}
		v.runs[r.id] = r
	}
	return r
}

// readGap notes what a gap explains. A sink's gap counts only if it is of this archive's sink.
func (v *verifier) readGap(parsed gjson.Result) {
	details := parsed.Get("details")
	first := event.WholeNumber(details.Get("firstSeq"))
	last := event.WholeNumber(details.Get("lastSeq"))
	if id := cmp.Or(details.Get("runId").Str, parsed.Get("runId").Str); 0 < first && first <= last {
		v.runOf([]byte(id)).explained.Add(first, last)
	} else if sink := details.Get("sink").Str; sink != "" && (sink == v.last.Sink || v.last.Sink == "") {
		v.sinkGaps = append(v.sinkGaps, parsed.Get("time").Time())
	}
}

// started returns when the run began, or zero if its id does not say.
func (r *run) started() time.Time {
	id, err := ulid.ParseStrict(r.id)
	if err != nil {
		return time.Time{}
	}
	return id.Timestamp()
}

// judgeRuns finds the holes in each run, and whether a gap event explains them.
func (v *verifier) judgeRuns() {
	sources := map[[2]string]*Source{}
	for _, id := range slices.Sorted(maps.Keys(v.runs)) {
		r := v.runs[id]
		if r.seen == nil {
			continue
		}
		key := [2]string{r.service, r.replica}
		if sources[key] == nil {
			sources[key] = &Source{Service: r.service, ReplicaID: r.replica}
		}
		s := sources[key]
		s.Runs++
		s.Events += r.seen.Len()
		explained, unexplained := v.holes(r)
		s.Explained += explained
		s.Unexplained += unexplained.Len()
		if unexplained != nil {
			v.addf(Incomplete, "", "%s on %s: %d events of run %s are missing (seq %s), and no audit.gap explains them",
				r.service, r.replica, unexplained.Len(), r.id, describe(unexplained))
		}
	}
	for _, s := range sources {
		v.report.Sources = append(v.report.Sources, *s)
	}
	slices.SortFunc(v.report.Sources, func(a, b Source) int {
		return cmp.Or(strings.Compare(a.Service, b.Service), strings.Compare(a.ReplicaID, b.ReplicaID))
	})
}

// holes returns how many missing events of a run a gap explains, and which ones none does.
func (v *verifier) holes(r *run) (explained uint64, unexplained seqset.Set) {
	for _, gap := range r.explained {
		explained += r.seen.Lacks(gap).Len()
	}
	if v.report.NotJudged != "" {
		return explained, nil
	}
	expected := seqset.Range{r.seen[0][0], r.seen[len(r.seen)-1][1]}
	if v.first.N == 1 && v.pruned == nil && r.started().After(v.began) { // else its first events may be older than what is here
		expected[0] = 1
	}
	v.applySinkGaps(r, math.MaxUint64)
	for _, hole := range r.seen.Lacks(expected) {
		if withoutGap := r.explained.Lacks(hole); hole[0] < r.explainedBelow {
			explained += withoutGap.Len()
		} else {
			unexplained = append(unexplained, withoutGap...)
		}
	}
	return explained, unexplained
}
