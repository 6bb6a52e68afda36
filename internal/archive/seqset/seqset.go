// Package seqset is a set of sequence numbers, kept as ranges.
package seqset

import (
	"slices"
	"sort"
)

// Range is the numbers from Range[0] to Range[1], both included.
type Range [2]uint64

// Len returns how many numbers r holds.
func (r Range) Len() uint64 { return r[1] - r[0] + 1 }

// Set is sorted ranges that neither overlap nor touch. Numbers are below 2^63.
type Set []Range

// Add puts the numbers from first to last in s.
func (s *Set) Add(first, last uint64) {
	set := *s
	if n := len(set); n > 0 && set[n-1][1]+1 == first { // nearly always
		set[n-1][1] = last
		return
	}
	from := sort.Search(len(set), func(i int) bool { return set[i][1]+1 >= first })
	to := sort.Search(len(set), func(i int) bool { return set[i][0] > last+1 })
	if from < to {
		first = min(first, set[from][0])
		last = max(last, set[to-1][1])
	}
	*s = slices.Replace(set, from, to, Range{first, last})
}

// Has reports whether n is in s.
func (s Set) Has(n uint64) bool {
	if len(s) == 0 || n > s[len(s)-1][1] {
		return false
	}
	return s[sort.Search(len(s), func(i int) bool { return s[i][1] >= n })][0] <= n
}

// Lacks returns the numbers of r that are not in s.
func (s Set) Lacks(r Range) (lacking Set) {
	next := r[0]
	for _, have := range s[sort.Search(len(s), func(i int) bool { return s[i][1] >= r[0] }):] {
		if have[0] > r[1] {
			break
		}
		if have[0] > next {
			lacking = append(lacking, Range{next, have[0] - 1})
		}
		next = have[1] + 1
	}
	if next <= r[1] {
		lacking = append(lacking, Range{next, r[1]})
	}
	return lacking
}

// Len returns how many numbers s holds.
func (s Set) Len() (n uint64) {
	for _, r := range s {
		n += r.Len()
	}
	return n
}
