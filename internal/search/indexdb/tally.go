package indexdb

import (
	"cmp"
	"slices"
	"strings"
)

// tallySize is how many values a tally keeps when it has met twice as many.
const tallySize = 50_000

// tally counts values in bounded memory, by the method of Misra and Gries. When there are too
// many, it forgets the rarest and lowers the others' counts by as much as any of those had. A value
// that more than one event in tallySize has is never forgotten for good, but it must be counted again.
type tally struct {
	counts map[string]*int64
	size   int
	// isLowered says that the counts are too low. isClosed says that they are being counted again.
	isLowered, isClosed bool
}

func newTally(size int) *tally { return &tally{counts: map[string]*int64{}, size: size} }

func (t *tally) add(value []byte, n int64) {
	if count := t.counts[string(value)]; count != nil {
		*count += n
		return
	}
	if t.isClosed {
		return
	}
	if len(t.counts) == 2*t.size {
		t.forgetRarest()
	}
	t.counts[string(value)] = new(n)
}

func (t *tally) forgetRarest() {
	all := t.top(len(t.counts))
	for _, c := range all[:t.size] {
		*t.counts[c.Value] -= all[t.size].Count
	}
	for _, c := range all[t.size:] {
		delete(t.counts, c.Value)
	}
	t.isLowered = true
}

// close sets the counts to zero, and has the tally take only the values that it has.
func (t *tally) close() {
	for _, count := range t.counts {
		*count = 0
	}
	t.isClosed = true
}

// top returns the most frequent values, and of equally frequent ones the lowest.
func (t *tally) top(limit int) []Count {
	all := make([]Count, 0, len(t.counts))
	for value, count := range t.counts {
		all = append(all, Count{Value: value, Count: *count})
	}
	slices.SortFunc(all, func(a, b Count) int {
		if a.Count != b.Count {
			return cmp.Compare(b.Count, a.Count)
		}
		return strings.Compare(a.Value, b.Value)
	})
	return all[:min(limit, len(all))]
}
