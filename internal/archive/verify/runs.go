package verify

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/oklog/ulid/v2"

	"github.com/slogtrail/slogtrail/internal/archive/chain"
	"github.com/slogtrail/slogtrail/internal/archive/seqset"
)

// run is what the archive holds of one run. Package event has the rules for seq, holes and gaps.
type run struct {
	id, service, replica string
	events               uint64
	seen                 seqset.Set
	stretches            []stretch  // the same numbers, in the order in which they were archived
	explained            seqset.Set // by the gaps of producers
	holes                []*hole    // set at the end
}

// stretch is events of a run whose seq follow one another, and the lines of the first and the last.
type stretch struct {
	seqs                seqset.Range
	firstLine, lastLine int64
}

// hole is missing events of a run that no gap of a producer explains, between two that are here.
type hole struct {
	run                   *run
	seqs                  seqset.Set
	lineBefore, lineAfter int64 // of those two; the first is noLine at the beginning of the run
	unexplained           uint64
}

// noLine comes before every line.
const noLine int64 = -1

// runs is those of an archive, by id.
type runs struct {
	byID map[string]*run
	last *run // events of one run come in a row as a rule
}

func newRuns() runs { return runs{byID: map[string]*run{}} }

func (rs *runs) of(id []byte) *run {
	if rs.last != nil && rs.last.id == string(id) {
		return rs.last
	}
	r := rs.byID[string(id)]
	if r == nil {
		r = &run{id: string(id)}
		rs.byID[r.id] = r
	}
	rs.last = r
	return r
}

// add notes that the event with the given seq is at the given line.
func (r *run) add(seq uint64, line int64) {
	if r.seen.Has(seq) { // a producer has used the number twice
		return
	}
	r.seen.Add(seq, seq)
	if n := len(r.stretches); n > 0 && r.stretches[n-1].seqs[1]+1 == seq {
		r.stretches[n-1].seqs[1] = seq
		r.stretches[n-1].lastLine = line
		return
	}
	r.stretches = append(r.stretches, stretch{seqset.Range{seq, seq}, line, line})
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
func (v *verifier) judgeRuns(summary *chain.Summary) {
	all := slices.SortedFunc(maps.Values(v.runs.byID), func(a, b *run) int { return strings.Compare(a.id, b.id) })
	all = slices.DeleteFunc(all, func(r *run) bool { return r.events == 0 })
	if v.report.NotJudged == "" {
		v.explainHoles(all, summary)
	}
	sources := map[[2]string]*Source{}
	for _, r := range all {
		key := [2]string{r.service, r.replica}
		if sources[key] == nil {
			sources[key] = &Source{Service: r.service, ReplicaID: r.replica}
		}
		v.judgeRun(r, sources[key])
	}
	for _, s := range sources {
		v.report.Sources = append(v.report.Sources, *s)
	}
	slices.SortFunc(v.report.Sources, func(a, b Source) int {
		return cmp.Or(strings.Compare(a.Service, b.Service), strings.Compare(a.ReplicaID, b.ReplicaID))
	})
}

// explainHoles finds the holes of all runs, and shares the sink's gaps among them.
func (v *verifier) explainHoles(all []*run, summary *chain.Summary) {
	isWhole := summary.First.N == 1 && summary.Pruned == nil
	prunedLines := v.prunedLines(summary.Pruned)
	var holes []*hole
	for _, r := range all {
		if len(r.stretches) == 0 {
			continue
		}
		var lowest uint64
		switch {
		case !isWhole: // an event below this one came late, and its neighbours may have been pruned
			lowest = r.stretches[0].seqs[0]
		case r.started().After(v.began):
			lowest = 1
		default: // its first events may be older than the archive
			lowest = r.seen[0][0]
		}
		r.holes = slices.DeleteFunc(r.holesFrom(lowest), func(h *hole) bool {
			return h.lineBefore != noLine && h.lineBefore < prunedLines || h.lineAfter >= v.unsettled
		})
		holes = append(holes, r.holes...)
	}
	// The hole that ends first has the fewest gaps to draw on, so it draws first.
	slices.SortStableFunc(holes, func(a, b *hole) int { return cmp.Compare(a.lineAfter, b.lineAfter) })
	for _, a := range v.jumps.allowances() {
		for _, h := range holes {
			a.spend(h)
		}
	}
}

// holesFrom returns the holes above the given seq.
func (r *run) holesFrom(lowest uint64) (holes []*hole) {
	slices.SortFunc(r.stretches, func(a, b stretch) int { return cmp.Compare(a.seqs[0], b.seqs[0]) })
	next, lineBefore := lowest, noLine
	for _, s := range r.stretches {
		if s.seqs[0] > next {
			if seqs := r.explained.Lacks(seqset.Range{next, s.seqs[0] - 1}); seqs != nil {
				holes = append(holes, &hole{run: r, seqs: seqs, lineBefore: lineBefore, lineAfter: s.firstLine, unexplained: seqs.Len()})
			}
		}
		if s.seqs[1] >= next {
			next, lineBefore = s.seqs[1]+1, s.lastLine
		}
	}
	return holes
}

// judgeRun adds a run to its source, and makes a finding if it is incomplete.
func (v *verifier) judgeRun(r *run, s *Source) {
	s.Runs++
	s.Events += r.events
	for _, gap := range r.explained {
		s.Explained += r.seen.Lacks(gap).Len()
	}
	var unexplained uint64
	var among seqset.Set
	for _, h := range r.holes {
		s.Explained += h.seqs.Len() - h.unexplained
		if h.unexplained > 0 {
			unexplained += h.unexplained
			among = append(among, h.seqs...)
		}
	}
	if unexplained == 0 {
		return
	}
	s.Unexplained += unexplained
	where := "seq " + describe(among)
	if among.Len() > unexplained { // a gap of the sink does not say which events it took
		where = "among " + where
	}
	v.report.addf(chain.Incomplete, "%s on %s: %d events of run %s are missing (%s), and no audit.gap explains them",
		r.service, r.replica, unexplained, r.id, where)
}

// describe lists the first few ranges of a set.
func describe(set seqset.Set) string {
	const most = 5
	var parts []string
	for _, r := range set[:min(len(set), most)] {
		if r[0] == r[1] {
			parts = append(parts, fmt.Sprint(r[0]))
		} else {
			parts = append(parts, fmt.Sprintf("%d-%d", r[0], r[1]))
		}
	}
	if len(set) > most {
		parts = append(parts, "...")
	}
	return strings.Join(parts, ", ")
}
