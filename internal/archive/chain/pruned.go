package chain

import (
	"slices"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
)

// chainBreak is a file whose first record has none before it, or not the right one.
// That is a fault unless a prune accounts for it.
type chainBreak struct {
	before       seal.Name // the file with the last record before the break; zero at the beginning
	beforeRecord uint64
	after        seal.Name
	first        seal.Record
}

func (r *reader) noteBreak(first *seal.Record, name seal.Name) {
	isLateBeginning := r.beginsLate && r.last.N == 0
	if first.N > 1 && !isLateBeginning {
		r.breaks = append(r.breaks, chainBreak{before: r.lastName, beforeRecord: r.last.N, after: name, first: *first})
	}
}

// prunes is those on record. The latest need not reach furthest: a file that was
// restored from a backup is pruned a second time.
type prunes []seal.Pruned

func (ps prunes) furthest() *seal.Pruned {
	if len(ps) == 0 {
		return nil
	}
	return new(slices.MaxFunc(ps, func(a, b seal.Pruned) int { return a.Last().Compare(b.Last()) }))
}

// cover reports whether the named files may be gone.
func (ps prunes) cover(name seal.Name) bool {
	return slices.ContainsFunc(ps, func(p seal.Pruned) bool { return name.Compare(p.Last()) <= 0 })
}

// explain reports whether all records that a break lacks were pruned. Pruned files
// can be here: a prune has not finished, cannot remove them, or they were restored.
func (ps prunes) explain(b chainBreak) bool {
	endsAtBreak := func(p seal.Pruned) bool { return p.Record == b.first.N-1 && p.Hash == b.first.Prev }
	return ps.cover(b.after) || slices.ContainsFunc(ps, endsAtBreak)
}

func (r *reader) allBreaksExplained() bool {
	return !slices.ContainsFunc(r.breaks, func(b chainBreak) bool { return !r.prunes.explain(b) })
}

// checkAbsentFiles accounts for files that are not there.
func (r *reader) checkAbsentFiles() {
	for _, name := range r.gone {
		if !r.prunes.cover(name) {
			r.reportf(Missing, name.Data(), "the file is gone, and its seals remain")
		}
	}
	p := r.prunes.furthest()
	if p != nil {
		r.reportf(Pruned, "", "the files up to %s were pruned on record, as stored before %s", p.Through, p.Before.Format(timeLayout))
	}
	for _, b := range r.breaks {
		switch {
		case r.prunes.explain(b):
		case b.beforeRecord > 0:
			r.reportf(Missing, "", "seal records %d to %d are gone: a whole file between %s and %s, or the end of the first",
				b.beforeRecord+1, b.first.N-1, b.before.Data(), b.after.Data())
		case p != nil && p.Record == b.first.N-1:
			r.reportf(Altered, b.first.File, "the first record does not follow the last that was pruned")
		default:
			r.reportf(Missing, "", "the archive begins with %s at seal record %d: the first file is gone, and no prune is on record for it",
				b.first.File, b.first.N)
		}
	}
}
